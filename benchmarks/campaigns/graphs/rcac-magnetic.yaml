include: [rcac-magnetic, ../afresh.yaml]
duration: 80000 s

devices:
  tracker: {model: {noise: 0.01 deg}}
  gyro: {model: {noise_density: 1e-6, latency: 0}}

nodes:
  control:
    sensor_latency: ${devices.gyro.model.latency}

metrics: {settled: {attitude: 5 deg}}
expect: {settling_time: {max: 67380 s}}   # twelve orbits
