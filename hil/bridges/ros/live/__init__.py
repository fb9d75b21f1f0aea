"""Joins a run to a live ROS 2 graph, through DDS. Only `dds.py` and `idl.py` import cyclonedds."""
