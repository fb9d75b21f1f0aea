"""The MicroStrain 3DM-GX1, as a magnetometer."""
