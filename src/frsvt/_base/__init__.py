"""What every layer needs: input checks, warnings, memory limits, progress and safe files."""
