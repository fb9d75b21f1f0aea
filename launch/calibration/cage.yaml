version: 1
description: The CubeSat held still while its cage steps each coil, for hil calibrate cage

include: [../rigs/cubesat.yaml]
duration: 72 s

# On hardware, clamp the vehicle at the cage's centre, with its axes along the laboratory's.
plant:
  sphere: {imbalance: [0, 0, 0]}
  residual_dipole: [0, 0, 0]

devices:
  cells: null
  sun: null

nodes:
  environment:
    type: cage-steps
    coils: ${plant.lab.cage.coils}
    max_current: ${devices.cage.max_current}
    bipolar: ${devices.cage.bipolar}
