include: [rcac-linkage, ../afresh.yaml]
duration: 150 s

devices:
  tracker: {model: {noise: 0.01 deg}}
  gyro: {model: {noise_density: 1e-4, latency: 0}}

nodes:
  control:
    sensor_latency: ${devices.gyro.model.latency}

metrics: {settled: {attitude: 1 deg}}
expect: {settling_time: {max: 120 s}}
