version: 1
description: MRP feedback on three reaction wheels, for a 750 kg spacecraft, at 100 Hz

duration: 600 s

plant:
  support: free
  mass: 750 kg
  inertia: [899.920423, 799.920423, 599.920423]   # 900, 800 and 600, less a wheel's
  step: 10 ms
  initial: {attitude: {mrp: [0.1, 0.2, -0.3]}, rate: [0.001, -0.01, 0.03]}
  wheels:   # each stores 50 N m s at 6000 rpm
    x: {axis: [1, 0, 0], inertia: 0.0795775, speed: 100 rpm, motor: wheels.0}
    y: {axis: [0, 1, 0], inertia: 0.0795775, speed: 200 rpm, motor: wheels.1}
    z: {axis: [0, 0, 1], inertia: 0.0795775, speed: 300 rpm, motor: wheels.2}

devices:
  wheels: {kind: wheels, count: 3, max_torque: 0.2 N*m, max_speed: 6000 rpm}
  tracker: {kind: attitude}
  gyro: {kind: gyro, model: {type: three-axis-gyro}}

nodes:
  guidance: {type: hold, attitude: [0, 0, 0, 1], smooth: false, period: 0.1 s}
  navigation: {type: direct}
  control: {type: mrp-pd, attitude_gain: 3.5, rate_gain: 30}
  allocation: {type: wheel-allocation}

metrics:
  settled: {attitude: 1 deg}

expect:
  settling_time: {max: 500 s}
  attitude_error_final: {max: 0.15 deg}
