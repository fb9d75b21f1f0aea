"""The pytest plugin. Only its fixtures are public."""
