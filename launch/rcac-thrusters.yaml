version: 1
description: Retrospective cost adaptive control stops a tumble and slews 90 deg, by thrusters (Cruz 2015)

include: [rigs/free-body]
duration: 300 s

plant:
  inertia: [[5, -0.1, -0.5], [-0.1, 2, 1], [-0.5, 1, 3.5]]
  initial: {rate: [0.057735, -0.057735, 0.057735]}

nodes:
  guidance: {type: hold, period: 0.1 s, smooth: false, attitude: {axis: [1, 1, 0], angle: 90 deg}}
  navigation: {type: direct}
  control:
    type: rcac-thrusters
    inertia: [[5, -0.1, -0.5], [-0.1, 2, 1], [-0.5, 1, 3.5]]
    order: 2   # With the thesis's 3, a noisy run can come to rest a degree or more from its goal.
    tuned_period: 0.1 s
    limit: 1 N*m   # The thesis has none here. With it, the law bears 50 ms of delay that it is not told of.

metrics:
  after: 250 s
  settled: {attitude: 1 deg}

expect:
  settling_time: {max: 40 s}
  attitude_error_max: {max: 0.001 deg}
