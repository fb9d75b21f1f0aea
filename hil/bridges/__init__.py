"""Connections to other programs. Each has a launch key, a node and a process."""
