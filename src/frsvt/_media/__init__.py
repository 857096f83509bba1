"""Image and video files to frames, and back. The modules here need the extra `vision`."""
