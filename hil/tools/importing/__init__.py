"""Turns a lab's CSV log into a recording."""
