"""Carries messages between processes: one interface, on pyzmq and on the direct path."""
