version: 1
description: The sphere rig's IMU alone, turned every way, for hil calibrate magnetometer

duration: 60 s

# On hardware, turn it by hand. This plant stands in for the hand.
plant:
  support: free
  mass: 1 kg
  inertia: [1, 0.7, 0.5]
  step: 10 ms
  initial: {rate: [0.1, 1, 0.3]}
  disturbances:
    wobble: {torque: [0.3, 0, 0.1], period: 17 s}

devices:
  imu:
    kind: imu
    model:
      gyro: {noise_density: 1.111e-4}
      magnetometer: {noise: 150 nT, resolution: 73 nT}
    driver: {type: yei-3space, port: /dev/ttyACM1}
