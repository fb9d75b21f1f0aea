version: 1
description: The same approach with noisy sensors and on/off valves

include: [rigs/chaser-rough, graphs/rendezvous]
duration: 500 s

nodes:
  navigation:
    type: rendezvous-kalman
    mean_motion: 0.0011 rad/s
    gyro_noise: 3e-5
    bias_walk: 1e-7
    bias_spread: 1e-4 rad/s
    attitude_noise: 0.1 deg
    position_noise: 3 mm
    range_noise: 0.002
    acceleration_noise: 4e-5
  allocation: {type: hemisphere-pulsed, thrust: 1 N, arm: 0.5 m, roll_torque: 0.5 N*m}

metrics:
  settled: {position: 2 cm, attitude: 1 deg}

expect:
  position_error_final: {max: 1 cm}
  attitude_error_final: {max: 0.4 deg}
  settling_time: {max: 100 s}
