# yaml-language-server: $schema=launch.schema.json
version: 1
description: A CubeSat on its bench turns to the lamp, under your own controller

include: [rigs/cubesat, graphs/cubesat]   # hil list NAME prints each
duration: 90 s

nodes:
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.5 rad/s

expect:
  attitude_error_final: {max: 1 deg}
