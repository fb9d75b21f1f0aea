"""Turns a lab's log into a recording."""
