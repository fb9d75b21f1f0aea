"""Retrospective cost adaptive control (Cruz 2015)."""
