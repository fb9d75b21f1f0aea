version: 1
description: A CubeSat with wheels, torquers and sun sensors, on a spherical bearing in a Helmholtz cage

plant:
  support: sphere
  mass: 4 kg
  inertia: [0.03, 0.03, 0.02]
  step: 0.1 s
  sphere: {imbalance: [5 uN*m, -3 uN*m, -600 uN*m], friction: 2e-6, tilt_limit: 40 deg}
  lab:
    field: [20 uT, 3 uT, -45 uT]
    lamp: {direction: [0, 1, 0]}
    cage:
      coils: [cage.0, cage.1, cage.2]
      matrix: [[80 uT/A, 1 uT/A, 0], [-1 uT/A, 75 uT/A, 2 uT/A], [0, -1 uT/A, 70 uT/A]]
      lag: 50 ms
  residual_dipole: [0.004, -0.003, 0.005]
  wheels:
    x: {axis: [1, 0, 0], inertia: 2e-5, viscous_friction: 5e-8, motor: wheels.0}
    y: {axis: [0, 1, 0], inertia: 2e-5, viscous_friction: 5e-8, motor: wheels.1}
    z: {axis: [0, 0, 1], inertia: 2e-5, viscous_friction: 5e-8, motor: wheels.2}
  torquers:   # at full strength, each puts 20 to 40 uT on the magnetometer
    x: {axis: [1, 0, 0], position: [0, 3 cm, -4 cm], lag: 20 ms, coil: torquers.0}
    y: {axis: [0, 1, 0], position: [3 cm, 0, -4 cm], lag: 20 ms, coil: torquers.1}
    z: {axis: [0, 0, 1], position: [-3 cm, -3 cm, -4 cm], lag: 20 ms, coil: torquers.2}

# The figures are typical, and the ports are examples. The json devices stand for a flight computer's own.
devices:
  wheels:
    kind: wheels
    count: 3
    inertia: 2e-5
    max_torque: 2 mN*m
    max_speed: 6000 rpm
    model: {rate: 5 Hz, noise: 2 rpm}
    driver: {type: vesc, port: /dev/ttyACM0, can_ids: [1, 2], pole_pairs: 7, torque_constant: 0.001, period: 0.1 s}
  torquers:
    kind: torquers
    count: 3
    max_dipole: 0.5 A*m^2
    model: {rate: 1 Hz, resolution: 0.002}
    driver: {type: json, port: "udp://127.0.0.1:5601"}
  imu:
    kind: imu
    model:
      rate: 5 Hz
      gyro: {noise_density: 6e-5, bias_spread: 0.03 deg/s, bias_walk: 2e-6}
      magnetometer: {position: [0, 0, 9 cm], noise: 100 nT, resolution: 10 nT, range: 250 uT}
    driver: {type: vn100, port: /dev/ttyUSB0, rate: 5 Hz, mounting: {roll: 180 deg}}
  cells:
    kind: sun-cells
    model: {rate: 1 Hz, noise: 0.005, gains: [1.02, 0.98, 1.01, 0.97, 1.03, 0.99]}
    driver: {type: json, port: "udp://127.0.0.1:5602"}
  sun:
    kind: sun
    model: {rate: 1 Hz, boresight: [1, 0, 0], half_angle: 50 deg, noise: 0.1 deg, bias: [0, 0.1 deg, -0.1 deg]}
    driver: {type: json, port: "udp://127.0.0.1:5603"}
  cage:
    kind: cage
    count: 3
    max_current: 3 A
    bipolar: true
    model: {rate: 2 Hz, resolution: 0.0003}
    driver: {type: scpi, port: "tcp://127.0.0.1:5025", voltage: 20 V}

nodes:
  environment:
    type: cage-orbit
    coils: ${plant.lab.cage.coils}
    matrix: ${plant.lab.cage.matrix}
    room_field: ${plant.lab.field}
    lamp: ${plant.lab.lamp.direction}
    max_current: ${devices.cage.max_current}
    bipolar: ${devices.cage.bipolar}
    strength: 3   # so that the torquers outweigh the bearing's imbalance
    anomaly: 45 deg   # Here the field slopes, so it can damp both a spin about the vertical and a swing.

limits:
  rate: 30 deg/s
  tilt: 35 deg
