# yaml-language-server: $schema=launch.schema.json
version: 1
description: A slew on three wheels, under your own controller

include: [rigs/three-wheels]   # hil list NAME prints each
duration: 20 s

nodes:
  guidance: {type: hold, period: 0.1 s, attitude: {axis: [1, 1, 1], angle: 30 deg}}
  navigation: {type: imu-attitude}
  allocation: {type: wheel-allocation}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 1 rad/s

expect:
  attitude_error_final: {max: 0.1 deg}
