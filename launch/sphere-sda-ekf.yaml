version: 1
description: The same slews with a biased gyro, and attitude from a Kalman filter on gravity and the magnetic field

include: [sphere-sda.yaml]

devices:
  imu: {model: {gyro: {bias_spread: 0.1 deg/s, bias_walk: 1e-5}}}

nodes:
  navigation:
    type: attitude-ekf
    gyro_noise: 1.12e-4
    bias_walk: 1e-5
    bias_spread: 0.1 deg/s
    gravity_noise: 4.7e-3
    field_noise: 3.1e-3

procedure:
  settle: {steady: 10 s}   # in which the filter learns the bias

expect:
  attitude_error_max: {max: 0.6 deg}
