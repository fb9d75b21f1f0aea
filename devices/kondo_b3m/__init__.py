"""Kondo B3M servos."""
