version: 1
description: The same lap to within a millimetre, on little more than the least propellant

include: [rigs/floater, graphs/floater-precise]
duration: 147 s

expect:
  position_error_x_mean: {max: 1 mm}
  position_error_y_mean: {max: 1 mm}
  attitude_error_mean: {max: 0.05 deg}
  delta_v: {max: 0.19 m/s}
