version: 1
description: The hop from a heading 135 deg off, with its noisy sensors 50 ms late

include: [table-hop.yaml]

plant:
  initial: {attitude: 135 deg}

devices:
  gyro: {model: {latency: 50 ms}}
  magnetometer: {model: {latency: 50 ms}}
  igps: {model: {latency: 50 ms}}
