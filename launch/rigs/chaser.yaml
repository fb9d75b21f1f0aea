version: 1
description: A 30 kg chaser with two hemispherical throttled thrusters, a roll pair and exact sensors (Hall 2009)

# The world is the target's Hill frame: x up, y along the track, z along the orbit's normal.
plant:
  support: orbit
  mass: 30 kg
  inertia: [32.5, 25, 12.5]
  step: 0.1 s
  orbit:
    elements: {semi_major_axis: 6906.385 km}   # 0.0011 rad/s
    relative: two-body
  initial: {position: [2, -20, 1], attitude: {axis: [1, 1, 1], angle: 60 deg}}
  thrusters:
    a: {position: [0.5, 0], direction: [-1, 0, 0], thrust: 1 N, throttle: throttles.0, gimbal: nozzles.0, swivel: nozzles.1}
    b: {position: [-0.5, 0], direction: [1, 0, 0], thrust: 1 N, throttle: throttles.1, gimbal: nozzles.2, swivel: nozzles.3}
  ideal_torque: {device: roll}

devices:
  tracker: {kind: attitude, model: {rate: 10 Hz, frame: world}}
  gnss: {kind: gnss, model: {rate: 10 Hz, frame: world}}
  gyro: {kind: gyro, model: {type: three-axis-gyro, rate: 10 Hz}}
  nozzles: {kind: gimbals, count: 4, travel: 90 deg, max_rate: 1e6 rad/s, model: {rate: 10 Hz}}
  throttles: {kind: throttles, count: 2}
  roll: {kind: torque, limit: [0.5 N*m, 0, 0]}

limits:
  speed: 0.5 m/s
  rate: 20 deg/s
