version: 1
description: A 20 s hop of 0.15 m with the precise graph

include: [rigs/floater, graphs/floater-precise]
duration: 20 s
release: 2 s

plant:
  initial: {position: [2, 2, 0]}

nodes:
  guidance:
    type: waypoints
    points:
      - {position: [2, 2]}
      - {position: [2.15, 2], travel: 16 s, hold: 2 s}

expect:
  position_error_x_mean: {max: 2 mm, emulated: {max: 3 mm}, realtime: {max: 5 mm}}
  position_error_y_mean: {max: 2 mm, emulated: {max: 3 mm}, realtime: {max: 5 mm}}
  attitude_error_final: {max: 0.3 deg}   # from any heading
  delta_v: {max: 0.045 m/s}
