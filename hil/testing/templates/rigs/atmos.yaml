# yaml-language-server: $schema=launch.schema.json
version: 1
description: A hop of ATMOS, under your own controller

include: [rigs/atmos, graphs/fixed-thrusters]   # hil list NAME prints each
duration: 20 s

nodes:
  guidance:
    type: waypoints
    points:
      - {position: [1, 1]}
      - {position: [1.3, 1], attitude: 30 deg, travel: 12 s}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 1 rad/s

expect:
  position_error_final: {max: 3 mm}
  attitude_error_final: {max: 0.5 deg}
