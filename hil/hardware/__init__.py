"""What simulated and real devices share: kinds, actuator safety, and the bases of drivers and emulators."""
