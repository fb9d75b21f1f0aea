"""The ways to reach a device: one class for each URL scheme of a driver's `port`."""
