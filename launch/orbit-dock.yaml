version: 1
description: A chaser turns 60 deg and closes from 20 m to 1 m on two vectored thrusters and a roll pair

include: [rigs/chaser, graphs/rendezvous]
duration: 500 s

metrics:
  settled: {attitude: 1 deg}

expect:
  position_error_max: {max: 5 mm}
  position_error_final: {max: 1 mm}
  attitude_error_final: {max: 0.01 deg}
  settling_time: {max: 75 s}
  delta_v: {min: 0.34 m/s, max: 0.38 m/s}
  thrust_max: {max: 0.3 N}
