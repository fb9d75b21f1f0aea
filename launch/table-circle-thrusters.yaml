version: 1
description: The same lap on thrusters alone

include: [rigs/floater, graphs/floater-classic-thrusters]
duration: 147 s

expect:
  position_error_x_mean: {max: 23 mm}
  position_error_y_mean: {max: 23 mm}
  attitude_error_mean: {min: 0.2 deg, max: 0.6 deg}
  delta_v: {min: 0.29 m/s, max: 0.37 m/s}
