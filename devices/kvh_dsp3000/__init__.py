"""The KVH DSP-3000 fibre-optic gyro, in its 100 Hz ASCII version."""
