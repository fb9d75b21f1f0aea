"""The 6-DoF rigid body with its thrusters and control moment gyros."""
