include: [wheels-adaptive, ../afresh.yaml]
duration: 60 s

devices:
  imu: {model: {gyro: {noise_density: 1e-4}, attitude_noise: 0.05 deg}}

metrics: {settled: {attitude: 2.3 deg}}
expect: {settling_time: {max: 45 s}}
