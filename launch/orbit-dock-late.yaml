version: 1
description: The approach of orbit-dock, with its unfiltered sensors noisy and 50 ms late

include: [orbit-dock.yaml]

devices:
  tracker: {model: {noise: 0.01 deg, latency: 50 ms}}
  gyro: {model: {noise_density: 3e-5, latency: 50 ms}}
  gnss: {model: {noise: 3 mm, velocity_noise: 0.3 mm/s, latency: 50 ms}}

expect:
  position_error_max: {max: 1 cm}
  position_error_final: {max: 3 mm}
  attitude_error_final: {max: 0.05 deg}
  delta_v: {min: 0.34 m/s, max: 0.45 m/s}
