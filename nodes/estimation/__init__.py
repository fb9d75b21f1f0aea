"""Nodes that publish `estimate`."""
