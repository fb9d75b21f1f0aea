version: 1
description: One lap of a 1 m circle on thrusters and a CMG, as flown by Hall (2009)

include: [rigs/floater, graphs/floater-classic]
duration: 147 s

expect:
  position_error_x_mean: {max: 20 mm}
  position_error_y_mean: {max: 20 mm}
  attitude_error_mean: {max: 0.14 deg}
  delta_v: {min: 0.26 m/s, max: 0.34 m/s}
