"""Device kinds, and the bases of drivers, adapters, emulators, actuators and models."""
