"""The nodes that measure a run, for its metrics."""
