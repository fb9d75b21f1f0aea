version: 1
description: Retrospective cost adaptive control turns an appendage by 180 deg through a sprung hinge (Cruz 2015)

duration: 600 s

plant: {type: linkage, step: 0.1 s}

devices:
  tracker: {kind: attitude, model: {rate: 10 Hz}}
  gyro: {kind: gyro, model: {rate: 10 Hz}}
  actuator: {kind: torque}

nodes:
  guidance: {type: hold, period: 0.1 s, smooth: false, attitude: {yaw: 180 deg}}
  navigation: {type: direct}
  control: {type: rcac-linkage, order: 30}

metrics:
  after: 550 s
  settled: {attitude: 1 deg}

expect:
  settling_time: {max: 100 s}
  attitude_error_max: {max: 0.01 deg}
