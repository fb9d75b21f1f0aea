include: [graphs/imu-attitude]
duration: 30 s

# This graph only estimates, so the table swings freely.
plant:
  support: sphere
  mass: 20 kg
  inertia: [1, 1, 1.3]
  step: 10 ms
  sphere: {imbalance: [0, 0, -0.03]}
  initial: {rate: [0, 0.02, 0.1]}

devices:
  imu:
    kind: imu
    model:
      gyro: {noise_density: 1.1e-4, bias_spread: 0.1 deg/s}
      accelerometer: {noise_density: 4.5e-3}
      magnetometer: {noise: 150 nT, field: [0, 20 uT, -45 uT]}

metrics: {after: 15 s, pointing: {}}
expect:
  knowledge_error_x_rms: {max: 0.5 deg}
  knowledge_error_y_rms: {max: 0.5 deg}
  knowledge_error_z_rms: {max: 0.5 deg}
