"""Exports a recording as a ROS 2 bag, and imports bags of ROS 1 and ROS 2."""
