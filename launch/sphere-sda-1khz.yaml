version: 1
description: The slews of sphere-sda, with the plant, the sensors and the control at 1 kHz

include: [sphere-sda.yaml]

plant: {step: 1 ms}

devices:
  imu: {model: {rate: 1 kHz}}
  cmg: {model: {rate: 1 kHz}}

# Each wake-up costs more than these nodes' own work, so they share one.
nodes:
  guidance: {process: flight}
  navigation: {process: flight}
  control: {process: flight}
  allocation: {process: flight}

# This needs the computer to itself, unless the processes are also given a `priority`.
scheduling: {low_jitter: true}
