"""Lets a program in any language be a node."""
