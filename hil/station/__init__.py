"""What lets people and other programs into a live run."""
