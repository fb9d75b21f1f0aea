"""Reads launch files, and validates them into a plan before anything is started."""
