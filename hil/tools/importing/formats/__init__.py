"""The formats that are recognised with no mapping."""
