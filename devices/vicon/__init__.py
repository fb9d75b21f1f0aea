"""Vicon motion capture, over the UDP object stream of Tracker."""
