# yaml-language-server: $schema=launch.schema.json
version: 1
description: A hop of the floater under motion capture, under your own controller

include: [rigs/floater-mocap, graphs/floater-precise]   # hil list NAME prints each
duration: 22 s
release: 2 s

nodes:
  guidance:
    type: waypoints
    points:
      - {position: [2.5, 2]}
      - {position: [2.65, 2], attitude: 10 deg, travel: 16 s}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.5 rad/s

expect:
  position_error_final: {max: 1 cm}
  attitude_error_final: {max: 1 deg}
