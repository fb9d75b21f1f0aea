version: 1
description: Kalman filters, feed-forward and sigma-delta thrust, for the same hardware

nodes:
  guidance: {type: circle, center: [2, 2], radius: 0.5 m, lap: 137 s, ramp: 8 s}
  navigation:
    type: floater-kalman
    mass: 26 kg
    thrust: 0.159 N
    heading_noise: 5.59e-3 rad
    gyro_noise: 1.43e-4
    bias_walk: 1e-6
    bias_spread: 1e-4 rad/s
    position_noise: 3.6 mm
    acceleration_noise: 3e-5
    disturbance_walk: 3e-5
    disturbance_spread: 5e-4 m/s^2
  control:
    type: planar-pd
    mass: 26 kg
    inertia: 0.40
    position_bandwidth: 0.5 rad/s
    position_damping: 0.8
    heading_bandwidth: 1 rad/s
    heading_damping: 1
    turn_rate: 15 deg/s   # The CMG alone can give 14 deg/s.
    approach_speed: 5 cm/s
    braking: 2.5e-3 m/s^2   # One thruster gives 6.1e-3.
  allocation:
    type: floater-sigma-delta
    thrust: 0.159 N
    arm: 0.1524 m
    cmg_momentum: 0.098 N*m*s
    cmg_travel: 84 deg
    max_torque: 0.02423 N*m   # one thruster's, at its arm
