version: 1
description: Retrospective cost adaptive control slews 90 deg by three CMGs, with no steering law (Cruz 2015)

include: [rigs/free-body]
duration: 300 s

plant:
  inertia: [10.024, 10.024, 10.024]   # the bus's 10, and the CMGs' 0.012 across their spin axes
  ideal_torque: null
  cmgs:
    x: {spin_axis: [0, -1, 0], gimbal_axis: [1, 0, 0], gimbal: cmg.0, momentum: 12, inertia: 0.02, transverse_inertia: 0.012, gimbal_inertia: 0.012}
    y: {spin_axis: [0, 0, 1], gimbal_axis: [0, 1, 0], gimbal: cmg.1, momentum: 12, inertia: 0.02, transverse_inertia: 0.012, gimbal_inertia: 0.012}
    z: {spin_axis: [1, 0, 0], gimbal_axis: [0, 0, 1], gimbal: cmg.2, momentum: 12, inertia: 0.02, transverse_inertia: 0.012, gimbal_inertia: 0.012}

devices:
  actuator: null
  cmg: {kind: gimbals, count: 3, control: rate, travel: 1e6 rad, max_rate: 20 rad/s, model: {rate: 10 Hz}}

nodes:
  guidance: {type: hold, period: 0.1 s, smooth: false, attitude: {roll: -90 deg}}
  navigation: {type: direct}
  control:
    type: rcac-cmg
    inertia: [10, 10, 10]
    momentum: 12
    rotor_inertia: 0.02
    transverse_inertia: 0.012
    tuned_period: 0.1 s
    # The gimbals change the plant as they turn, so this law is a plain gain that forgets in two seconds.
    # The thesis's is {order: 3, proper: false, forgetting: 1}, and loses far slews at 5 Hz.
    order: 0
    proper: true
    forgetting: 0.95

metrics:
  settled: {attitude: 1 arcmin}

expect:
  settling_time: {max: 45 s}
  gimbal_rate_max: {max: 7 rad/s}
  momentum_shortfall: {max: 0}
