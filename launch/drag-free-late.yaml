version: 1
description: The flight of drag-free, with its noisy sensors 50 ms late

include: [drag-free.yaml]

duration: 4000 s

devices:
  tracker: {model: {latency: 50 ms}}
  gnss: {model: {latency: 50 ms}}
  accelerometer: {model: {latency: 50 ms}}

nodes:
  guidance: {latency: 50 ms}
  navigation: {latency: 50 ms}
