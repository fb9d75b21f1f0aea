version: 1
description: The slew of rcac-thrusters, with noisy sensors that are half a sample late

include: [rcac-thrusters.yaml]
duration: 100 s

devices:
  tracker: {model: {noise: 0.01 deg, latency: 50 ms}}
  gyro: {model: {noise_density: 1e-4, latency: 50 ms}}

nodes:
  control:
    sensor_latency: ${devices.gyro.model.latency}

metrics:
  after: 80 s

expect:
  attitude_error_max: {max: 0.05 deg}
