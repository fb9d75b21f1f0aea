version: 1
description: Retrospective cost adaptive control stops a tumble and slews 40 deg, by three wheels (Cruz 2015)

include: [rcac-thrusters.yaml]

plant:
  ideal_torque: null
  wheels:
    x: {axis: [1, 0, 0], inertia: 0.1, motor: wheels.0}
    y: {axis: [0, 1, 0], inertia: 0.1, motor: wheels.1}
    z: {axis: [0, 0, 1], inertia: 0.1, motor: wheels.2}

devices:
  actuator: null
  wheels: {kind: wheels, count: 3, max_torque: 0.1 N*m, max_speed: 6000 rpm, model: {rate: 10 Hz}}

nodes:
  guidance: {attitude: {axis: [1, 1, 1], angle: 40 deg}}
  control: {type: rcac-wheels, tuned_period: 0.1 s, wheel_inertia: 0.1, inertia: [[5, -0.1, -0.5], [-0.1, 2, 1], [-0.5, 1, 3.5]]}
