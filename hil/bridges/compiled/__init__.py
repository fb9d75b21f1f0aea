"""Runs compiled controllers: C as a library or on a chip, and FMUs."""
