"""Nodes that turn `estimate` and `reference` into `force` and `torque`."""
