"""The work behind the commands that study a rig or a recording."""
