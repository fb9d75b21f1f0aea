"""Control by magnetic torquers, and the field of a Helmholtz cage."""
