"""Nodes that publish `reference`."""
