version: 1
description: A CubeSat in a Helmholtz cage detumbles from 10 deg/s by B-dot, and then points at a lamp

include: [rigs/cubesat, graphs/cubesat]
duration: 600 s
release: 3 s   # The cage's field is up by then.

plant:
  initial: {attitude: {roll: 3 deg}, rate: [1 deg/s, -1 deg/s, 9.9 deg/s]}

observers:
  score: {after: 500 s}

metrics:
  after: 500 s

expect:
  mode_detumble_completed: {min: 1}
  detumble_time: {max: 350 s}
  sun_angle_max: {max: 2 deg}
  attitude_error_max: {max: 2 deg}
