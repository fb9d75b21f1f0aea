version: 1
description: The bench's CubeSat and its graph in orbit, where it detumbles and holds the Sun through an eclipse

include: [rigs/cubesat, graphs/cubesat]
duration: 5400 s

plant:
  support: orbit
  sphere: null
  lab: null
  step: 0.2 s
  orbit:
    elements: {altitude: 500 km, inclination: 97.4 deg, true_anomaly: -85 deg}
    epoch: "2026-03-20T15:00:00"
    magnetic_degree: 8
    gravity_gradient: true
  initial: {attitude: {axis: [1, 2, 3], angle: 150 deg}, rate: [2 deg/s, -1 deg/s, 2 deg/s]}

devices:
  cage: null
  cells: {model: {albedo: 0.3}}
  earth: {kind: earth, model: {rate: 0.5 Hz, boresight: [1, 0, 0], half_angle: 60 deg, noise: 0.5 deg}}
  gnss: {kind: gnss, model: {rate: 1 Hz, noise: 10 m}}

nodes:
  environment: {type: ephemeris, epoch: "${plant.orbit.epoch}"}

observers:
  score: {after: 2400 s}

limits:
  tilt: null

metrics:
  after: 2400 s

expect:
  mode_detumble_completed: {min: 1}
  eclipse_time: {min: 2000 s}
  sun_angle_max: {max: 2 deg}
  sun_angle_eclipse_max: {max: 2 deg}
