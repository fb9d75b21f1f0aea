include: [drag-free, ../afresh.yaml]
duration: 1200 s

plant:
  initial: {attitude: {roll: 3 mrad, pitch: 3 mrad, yaw: 3 mrad}}

# Eigenvalues count in steps, so at half the rate the lag behind a drifting disturbance is 8 times as large.
metrics: {target: orbital-frame, after: 800 s, settled: {attitude: 400 urad}, pointing: {}}
expect: {settling_time: {max: 1000 s}, residual_acceleration_x_rms: {max: 1e-8 m/s^2}}
