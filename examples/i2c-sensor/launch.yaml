# hil probe gyro --launch launch.yaml
# hil run launch.yaml --devices real
description: A gyro that is read through an I2C library
duration: 1 s
plant: {support: free, mass: 1, inertia: [1, 1, 1]}
devices:
  gyro:
    kind: gyro
    driver: {type: ./i2c_gyro.py:I2cGyro, rate: 100 Hz}
limits: {rate: 45 deg/s}
