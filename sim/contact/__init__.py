"""Contact and docking between the plants of several vehicles."""
