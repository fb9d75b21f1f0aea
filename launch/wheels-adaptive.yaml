version: 1
description: Adaptive detumbling and a slew on three wheels, from measurements alone

include: [rigs/three-wheels]
duration: 40 s

plant:
  initial: {attitude: {mrp: [0.3, -0.4, 0.5]}, rate: [0.159155, 0.278521, -0.350141]}

nodes:
  guidance: {type: hold, attitude: [0, 0, 0, 1], smooth: false, period: 0.1 s}
  navigation: {type: imu-attitude}
  control: {type: adaptive-wheels, law: measured, wheel_inertia: 0.5, document: {inertia: [10, 5, 7.5]}}
  allocation: {type: wheel-allocation}

metrics:
  settled: {attitude: 2.2918 deg}   # modified Rodrigues parameters of length 0.01

expect:
  settling_time: {max: 30 s}
