version: 1
description: The graph of table-circle-thrusters, unchanged, circling a target in low orbit

include: [rigs/floater-in-orbit, graphs/floater-classic-thrusters]
duration: 147 s

expect:
  position_error_x_mean: {max: 30 mm}
  position_error_y_mean: {max: 30 mm}
  delta_v: {max: 0.4 m/s}
