"""Nodes that turn `force` and `torque` into actuator commands."""
