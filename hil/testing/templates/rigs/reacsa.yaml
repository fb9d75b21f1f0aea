# yaml-language-server: $schema=launch.schema.json
version: 1
description: A hop of REACSA, under your own controller

include: [rigs/reacsa, graphs/fixed-thrusters]   # hil list NAME prints each
duration: 30 s

nodes:
  guidance:
    type: waypoints
    points:
      - {position: [1, 1]}
      - {position: [1.3, 1], attitude: 30 deg, travel: 20 s}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.4 rad/s

expect:
  position_error_final: {max: 2 cm}
  attitude_error_final: {max: 1 deg}
