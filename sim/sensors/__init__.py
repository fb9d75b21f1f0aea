"""Models of the sensors. Each samples the plant's latest state."""
