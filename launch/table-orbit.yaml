version: 1
description: ATMOS drifts once round a 2:1 relative ellipse, which is 40 m long in orbit and 2 m on the table

include: [rigs/atmos, graphs/scaled-orbit]
duration: 194 s   # the release at 2 s, and an orbit of 190.4 s

plant:
  initial: {position: [2, 3]}

nodes:
  orbit:
    position: [0, 20]
    velocity: [0.011, 0]   # half the mean motion times y, which centres the ellipse on the origin
    join_acceleration: 0.06 m/s^2

expect:
  # This is 1% of the smaller semi-axis. The reference is the closed form once the orbit is joined.
  position_error_max: {max: 5 mm}
  orbit_join_time: {max: 1.5 s}
  emulation_delta_v: {max: 0.3 m/s}
