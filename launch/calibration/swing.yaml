version: 1
description: The sphere rig swinging freely with its rotors still, for hil calibrate imbalance

include: [../rigs/sphere.yaml]
duration: 120 s

# On hardware, hang the weights a little low, tilt the table by 10 deg or so, and let it go at t = 0.
plant:
  sphere: {imbalance: [0.002, -0.001, -0.03]}
  initial: {attitude: {roll: 10 deg}, rate: [0, 0.01, 0.02]}

procedure:
  prepare: {name: home, move: {cmg: [0, 0, 0, 0]}}
  shutdown: null
