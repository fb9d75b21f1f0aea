version: 1
description: The sphere rig's IMU alone and at rest, for hil calibrate gyro

include: [tumble.yaml]
duration: 600 s

plant:
  initial: {rate: [0, 0, 0]}
  disturbances: null
