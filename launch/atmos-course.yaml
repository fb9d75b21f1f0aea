version: 1
description: ATMOS flies two legs of a metre, turning a quarter on each

include: [rigs/atmos, graphs/fixed-thrusters]
duration: 62 s

nodes:
  guidance:
    type: waypoints
    period: 20 ms
    points:
      - {position: [1, 1], attitude: 0 deg}
      - {position: [2, 1], attitude: 90 deg, travel: 25 s, hold: 5 s}
      - {position: [2, 2], attitude: 180 deg, travel: 25 s, hold: 5 s}

expect:   # On the wall clock, poses are a few milliseconds later than the rig declares.
  position_error_mean: {max: 1 mm, realtime: {max: 2 mm}}
  attitude_error_mean: {max: 0.1 deg, realtime: {max: 0.2 deg}}
  delta_v: {max: 0.33 m/s}
