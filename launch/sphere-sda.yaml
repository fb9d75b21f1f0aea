version: 1
description: Two slews on a spherical air bearing, by PD and singular-direction avoidance

include: [rigs/sphere, graphs/pyramid-pd]
duration: 25 s

expect:
  attitude_error_max: {max: 0.4 deg}
  attitude_error_mean: {max: 0.25 deg, realtime: {max: 0.3 deg}}
  singular_value_min: {min: 0.7}
  clipped_time: {max: 0}
