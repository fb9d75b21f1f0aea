version: 1
description: The slews of sphere-sda-ekf, with its noisy IMU 20 ms late

include: [sphere-sda-ekf.yaml]

devices:
  imu: {model: {latency: 20 ms}}
