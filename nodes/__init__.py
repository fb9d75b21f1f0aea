"""Guidance, estimation, control and allocation nodes. None of them knows whether its devices are real."""
