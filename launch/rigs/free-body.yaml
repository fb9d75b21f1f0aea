version: 1
description: A free body with an ideal torque and exact sensors, at 10 Hz

plant:
  support: free
  mass: 30 kg
  inertia: [32.5, 25, 12.5]
  step: 0.1 s
  ideal_torque: {device: actuator}

devices:
  tracker: {kind: attitude, model: {rate: 10 Hz}}
  gyro: {kind: gyro, model: {type: three-axis-gyro, rate: 10 Hz}}
  actuator: {kind: torque}
