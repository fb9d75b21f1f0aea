# yaml-language-server: $schema=launch.schema.json
version: 1
description: A slew about one of the two axes that have torque, under your own controller

include: [rigs/two-torque]   # hil list NAME prints each
duration: 40 s

nodes:
  guidance: {type: hold, period: 0.1 s, attitude: {yaw: 30 deg}}
  navigation: {type: direct}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.5 rad/s
    topics: {torque: actuator/command}

expect:
  attitude_error_final: {max: 0.1 deg}
