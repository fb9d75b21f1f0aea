"""What can be said of a rig without flying it."""
