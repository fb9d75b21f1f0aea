version: 1
description: REACSA flies the same two legs, within its valves' timing and its wheel's band

include: [rigs/reacsa, graphs/fixed-thrusters]
duration: 92 s

nodes:
  guidance:
    type: waypoints
    period: 20 ms
    points:
      - {position: [1, 1], attitude: 0 deg}
      - {position: [2, 1], attitude: 90 deg, travel: 40 s, hold: 5 s}
      - {position: [2, 2], attitude: 180 deg, travel: 40 s, hold: 5 s}

expect:
  position_error_mean: {max: 8 mm}
  attitude_error_mean: {max: 0.6 deg}
  delta_v: {max: 0.35 m/s}
  valve_on_min: {min: 0.1 s}
  valve_on_max: {max: 0.3 s, realtime: {max: 0.32 s}}
  valve_off_min: {min: 0.2 s}
  wheel_speed_min: {min: 100 rpm}
  wheel_speed_max: {max: 600 rpm}
