# yaml-language-server: $schema=launch.schema.json
version: 1
description: A slew of a free body, under your own controller

include: [rigs/free-body]   # hil list NAME prints each
duration: 40 s

nodes:
  guidance: {type: hold, period: 0.1 s, attitude: {axis: [1, 1, 1], angle: 30 deg}}
  navigation: {type: direct}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.5 rad/s
    topics: {torque: actuator/command}

expect:
  attitude_error_final: {max: 0.1 deg}
