# yaml-language-server: $schema=launch.schema.json
version: 1
description: A turn and a step of the chaser, under your own controller

include: [rigs/chaser, graphs/rendezvous]   # hil list NAME prints each
duration: 100 s

nodes:
  guidance: {type: hold, period: 0.1 s, position: [2, -19, 1], attitude: [0, 0, 0, 1]}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.2 rad/s

expect:
  position_error_final: {max: 1 cm}
  attitude_error_final: {max: 0.5 deg}
