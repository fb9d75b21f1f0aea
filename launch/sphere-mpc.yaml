version: 1
description: Two slews on a spherical air bearing, by model predictive control

include: [rigs/sphere, graphs/pyramid-mpc]
duration: 20 s

expect:
  attitude_error_max: {max: 0.25 deg, emulated: {max: 0.4 deg}, realtime: {max: 0.8 deg}}
  attitude_error_mean: {max: 0.15 deg, realtime: {max: 0.4 deg}}
  failed_solves: {max: 0}
