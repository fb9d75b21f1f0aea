"""The nodes that watch a run's limits and keep one controller in command, under every executor."""
