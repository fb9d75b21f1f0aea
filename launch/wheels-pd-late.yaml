version: 1
description: The slew of wheels-pd at 10 Hz, with its sensors noisy and 50 ms late

include: [wheels-pd.yaml]

plant: {step: 0.1 s}

devices:
  wheels: {model: {rate: 10 Hz}}
  tracker: {model: {rate: 10 Hz, noise: 0.01 deg, latency: 50 ms}}
  gyro: {model: {rate: 10 Hz, noise_density: 3e-5, latency: 50 ms}}
