"""Finds a rig's constants from a recording, and says how well its data determines each."""
