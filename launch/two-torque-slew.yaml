version: 1
description: A slew of 162 deg with torques about two axes only

include: [rigs/two-torque, graphs/two-torque]
duration: 600 s

plant:
  initial: {attitude: [0.57, 0.57, 0.57, 0.159]}

metrics:
  settled: {attitude: 1 deg}

expect:
  settling_time: {max: 100 s}
