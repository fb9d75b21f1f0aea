"""What the motion-capture drivers share."""
