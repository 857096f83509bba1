"""The command line: arguments, progress, summaries and pictures."""
