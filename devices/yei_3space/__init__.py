"""The YEI 3-Space sensor, before version 3 of its protocol."""
