"""Solenoid valves on an Arduino that runs hil's own sketch, which `hil new --firmware` writes."""
