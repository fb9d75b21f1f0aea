version: 1
description: A tumble of 1 rad/s about each axis, stopped with torques about two

include: [rigs/two-torque, graphs/two-torque]
duration: 600 s

plant:
  initial: {rate: [1, -1, 1]}

metrics:
  settled: {attitude: 1 deg}

expect:
  settling_time: {max: 250 s}
