"""The simulated world: the plant, and models of its sensors and actuators."""
