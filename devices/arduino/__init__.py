"""What the two drivers for valves on an Arduino share."""
