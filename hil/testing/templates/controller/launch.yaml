# yaml-language-server: $schema=launch.schema.json
version: 1
description: The floater's hop, under your own controller

include: [table-hop]   # hil list table-hop prints it

nodes:
  control:
    type: ./controller.py:Controller
    mass: 26 kg
    inertia: 0.4 kg*m^2
    bandwidth: 0.5 rad/s

expect:
  position_error_max: {max: 2 cm}
  attitude_error_max: {max: 1 deg}
