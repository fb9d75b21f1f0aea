# yaml-language-server: $schema=launch.schema.json
version: 1
description: Holding the orbital frame by thrusters, under your own controller

include: [rigs/slender-thrusters]   # hil list NAME prints each
duration: 600 s

plant:
  initial: {attitude: {roll: 300 urad}}

nodes:
  guidance: {type: orbital-frame}
  navigation:
    type: attitude-predictor
    inertia: ${plant.inertia}
    topics: {actuator: applied/torque}
  control:
    type: ./controller.py:Controller
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    bandwidth: 0.02 rad/s
  allocation:
    type: thruster-allocation
    period: 1 s
    support: ${plant.support}
    thrusters: ${plant.thrusters}
  feedback:
    type: applied-thrust
    thrusters: ${plant.thrusters}

expect:
  attitude_error_final: {max: 100 urad}
