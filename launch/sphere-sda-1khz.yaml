version: 1
description: The slews of sphere-sda, with the plant, the sensors and the control at 1 kHz

include: [sphere-sda.yaml]

plant: {step: 1 ms}

devices:
  imu: {model: {rate: 1 kHz}}
  cmg: {model: {rate: 1 kHz}}
