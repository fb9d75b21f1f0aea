# yaml-language-server: $schema=launch.schema.json
version: 1
description: Holding the orbital frame, under your own controller

include: [rigs/slender]   # hil list NAME prints each
duration: 600 s

plant:
  initial: {attitude: {roll: 300 urad}}

nodes:
  guidance: {type: orbital-frame}
  navigation: {type: attitude-predictor, eigenvalues: [0.03, 0.03, 0.03, 0.03], inertia: "${plant.inertia}"}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.02 rad/s
    topics: {torque: actuator/command}

expect:
  attitude_error_final: {max: 100 urad}
