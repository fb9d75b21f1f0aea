"""The validated run as data, and the names by which it refers to classes."""
