version: 1
description: An approach in two legs along the track, by feedback linearisation (Hall 2009)

nodes:
  guidance:
    type: waypoints
    period: 0.1 s
    points:
      - {position: [2, -20, 1]}
      - {position: [0, -5, 0], travel: 200 s}
      - {position: [0, -1, 0], travel: 200 s}
  navigation: {type: direct, use_fix: true, mean_motion: 0.0011 rad/s}
  control: {type: rendezvous, mass: 30 kg, inertia: [32.5, 25, 12.5], mean_motion: 0.0011 rad/s, turn_rate: 8 deg/s}
  allocation: {type: hemisphere-throttled, thrust: 1 N, arm: 0.5 m, roll_torque: 0.5 N*m}
