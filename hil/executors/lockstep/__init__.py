"""One process on virtual time."""
