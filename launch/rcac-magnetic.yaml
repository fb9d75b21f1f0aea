version: 1
description: Retrospective cost adaptive control slews by magnetic torquers alone, over 50 orbits (Cruz 2015)

duration: 280750 s

plant:
  support: orbit
  mass: 30 kg   # not given; nothing depends on it
  inertia: [[5, -0.1, -0.5], [-0.1, 2, 1], [-0.5, 1, 3.5]]
  step: 10 s
  orbit:
    elements: {semi_major_axis: 6828 km, inclination: 87 deg}   # 5615 s
    epoch: "2010-01-01T00:00:00"
    greenwich: 0
    magnetic_degree: 1
  initial: {attitude: {axis: [-0.03, -0.9, 0.03], angle: 90 deg}, rate: [0, -0.001, 0]}
  torquers:
    x: {axis: [1, 0, 0], coil: torquers.0}
    y: {axis: [0, 1, 0], coil: torquers.1}
    z: {axis: [0, 0, 1], coil: torquers.2}

devices:
  tracker: {kind: attitude, model: {rate: 0.1 Hz}}
  gyro: {kind: gyro, model: {type: three-axis-gyro, rate: 0.1 Hz}}
  magnetometer: {kind: magnetometer, model: {rate: 0.1 Hz}}
  torquers: {kind: torquers, count: 3, max_dipole: 10 A*m^2, model: {rate: 0.1 Hz}}

nodes:
  guidance: {type: hold, period: 10 s, smooth: false, attitude: {axis: [1, 1, -1], angle: 96 deg}}
  navigation: {type: direct}
  control:
    type: rcac-magnetic
    tuned_period: 10 s
    markov: decentralised
    average: [[0.5047, 0, 0], [0, 0.9897, -0.0258], [0, -0.0258, 0.5057]]   # this orbit's, for `markov: averaged`

metrics:
  after: 275135 s   # the last orbit
  settled: {attitude: 5 deg}

expect:
  settling_time: {max: 44920 s}   # eight orbits
  attitude_error_max: {max: 0.01 deg}
  dipole_max: {max: 1.2 A*m^2}
