"""The 6-DoF rigid body, its actuators and its surroundings."""
