# yaml-language-server: $schema=launch.schema.json
version: 1
description: A turn and a step of the free flyer, under your own controller

include: [rigs/free-flyer, graphs/free-flyer]   # hil list NAME prints each
duration: 300 s

nodes:
  guidance:
    type: waypoints
    period: 2 s
    points:
      - {position: [0, 0, 0]}
      - {position: [0, 0.5, 0], attitude: 30 deg, travel: 200 s}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.05 rad/s

expect:
  position_error_final: {max: 3 cm}
  attitude_error_final: {max: 0.5 deg}
