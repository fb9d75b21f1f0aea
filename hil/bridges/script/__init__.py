"""Lets a Python script take the place of some nodes, as `hil.Simulation` does."""
