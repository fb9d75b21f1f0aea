# yaml-language-server: $schema=launch.schema.json
version: 1
description: Two slews on the spherical bearing, under your own controller

include: [rigs/sphere, graphs/pyramid-pd]   # hil list NAME prints each
duration: 25 s

nodes:
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 2.5 rad/s

expect:
  attitude_error_final: {max: 0.5 deg}
