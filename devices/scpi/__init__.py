"""Bench power supplies that speak SCPI, as the current sources of a Helmholtz cage."""
