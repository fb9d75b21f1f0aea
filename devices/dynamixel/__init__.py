"""Dynamixel X-series servos on Protocol 2.0."""
