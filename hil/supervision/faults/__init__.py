"""Fault injection. Each injector is a node that stands in a topic's path, so it works in every clock."""
