"""Solenoid valves on the digital outputs of a Firmata board."""
