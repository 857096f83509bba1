"""What the releases promised. `interface.txt` and `commands.txt` hold all that they made public."""

#: For each release, by its commit: its version of the checkpoint, and its form of pickles.
RELEASES = {"9e8b500": (1, 1), "84eda3b": (2, 2)}
