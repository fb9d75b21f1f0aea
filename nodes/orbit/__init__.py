"""An orbit that is flown on a table, at a scale of length and of time."""
