"""Snow and rain removal."""
