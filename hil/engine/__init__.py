"""Calls nodes and journals the calls, under every executor."""
