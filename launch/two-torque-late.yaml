version: 1
description: The slew of two-torque-slew, with its sensors noisy and 50 ms late

include: [two-torque-slew.yaml]

devices:
  tracker: {model: {noise: 0.01 deg, latency: 50 ms}}
  gyro: {model: {noise_density: 3e-5, latency: 50 ms}}

# Torque about x must come from the other two rates, so noise near rest keeps the body swinging by a degree or so.
metrics:
  settled: {attitude: 3 deg}
