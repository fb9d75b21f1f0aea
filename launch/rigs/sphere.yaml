version: 1
description: A table on a spherical air bearing, with a pyramid of four CMGs (Ciavola 2020)

plant:
  support: sphere
  mass: 20 kg   # not given; nothing depends on it
  inertia: [[0.9684, -0.0062, -0.0087], [-0.0062, 0.9768, -0.0074], [-0.0087, -0.0074, 1.3000]]
  step: 10 ms
  sphere: {imbalance: [0, 0, 0], tilt_limit: 30 deg, friction: 1e-5}   # all three are assumed
  pyramid:
    skew: 45 deg
    inertia: 3.447e-5   # 0.0361 N m s at 10,000 rpm
    viscous_friction: 1e-6
    gimbals: [cmg.0, cmg.1, cmg.2, cmg.3]
    motors: [rotors.0, rotors.1, rotors.2, rotors.3]

# The ports are examples. On a real rig, give the stable names under /dev/serial/by-id/.
devices:
  cmg:
    kind: gimbals
    count: 4
    control: rate
    travel: 320 deg
    max_rate: 4 rad/s
    model: {rate: 100 Hz, lag: 20 ms, resolution: 0.087890625 deg}
    driver: {type: kondo-b3m, port: /dev/ttyUSB0, ids: [0, 1, 2, 3]}
  rotors:
    kind: wheels
    count: 4
    inertia: 3.447e-5
    max_torque: 0.02 N*m
    max_speed: 14500 rpm
    # Holding these readings at 10,000 rpm leaves two rotors 107 rpm fast, and two slow.
    model: {rate: 25 Hz, bias: [-107 rpm, -107 rpm, 107 rpm, 107 rpm]}
    # VESCs stand in for the original's own board, whose protocol is not published.
    driver: {type: vesc, port: /dev/ttyACM0, can_ids: [1, 2, 3], pole_pairs: 1, torque_constant: 0.005, period: 40 ms}
  imu:
    kind: imu
    model:
      rate: 100 Hz
      gyro: {noise_density: 1.111e-4, resolution: 0.00833 deg/s, range: 273 deg/s}
      accelerometer: {noise_density: 4.507e-3, resolution: 0.0294 m/s^2}
      magnetometer: {noise: 150 nT, resolution: 73 nT}   # the noise is assumed
    driver: {type: yei-3space, port: /dev/ttyACM1}

# Before the run: power up, start the compressor, set the table on its column, and hold it level until t = 0.
# After it: lift the table off, and only then vent. No software here ever cuts the air.
procedure:
  checks: {timeout: 10 s}
  prepare:
    - {name: home, move: {cmg: [0, 0, 0, 0]}, tolerance: 0.2 deg, timeout: 10 s}
    - {name: spin-up, spin: {rotors: [10000 rpm, 10000 rpm, 10000 rpm, 10000 rpm]}, spin_tolerance: 30 rpm, steady: 0.3 s, timeout: 20 s}
  settle: {name: still, until: {field: imu.rate, max: 1 deg/s}, steady: 1 s, timeout: 30 s}
  shutdown:
    - {name: park, move: {cmg: [0, 0, 0, 0]}, timeout: 10 s}
    - {name: spin-down, spin: {rotors: [0, 0, 0, 0]}, spin_tolerance: 200 rpm, timeout: 20 s}

limits:
  tilt: 28 deg
  rate: 75 deg/s
