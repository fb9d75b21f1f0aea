version: 1
description: A free body with three reaction wheels on its principal axes, and an IMU (Chekuri, Mittal and Gada)

plant:
  support: free
  mass: 50 kg   # not given; nothing depends on it
  inertia: [10, 5, 7.5]
  step: 10 ms
  wheels:
    x: {axis: [1, 0, 0], inertia: 0.5, motor: wheels.0}
    y: {axis: [0, 1, 0], inertia: 0.5, motor: wheels.1}
    z: {axis: [0, 0, 1], inertia: 0.5, motor: wheels.2}

# The ports, the motors and their limits are examples.
devices:
  wheels:
    kind: wheels
    count: 3
    inertia: 0.5
    max_torque: 5 N*m
    max_speed: 1000 rpm
    driver: {type: vesc, port: /dev/ttyACM0, baud: 460800, can_ids: [1, 2], pole_pairs: 14, torque_constant: 0.1}
  imu:
    kind: imu
    driver: {type: vn100, port: /dev/ttyUSB0, mounting: {roll: 180 deg}}

limits:
  rate: 2 rad/s
