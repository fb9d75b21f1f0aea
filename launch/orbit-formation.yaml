version: 1
description: Two small satellites hold 10 m apart for one orbit, each on its own sensors and twelve thrusters

duration: 5720 s   # An orbit takes 5712 s.

vehicles:
  leader:
    include: [rigs/free-flyer, graphs/free-flyer]
    nodes:
      guidance: {position: [0, 0, 0], attitude: 0 deg, smooth: false}
    expect: &bounds
      attitude_error_max: {max: 0.2 deg}
      delta_v: {max: 0.015 m/s}

  # It is 8 m behind and 6 m to one side. With no thrust, it would swing through the leader's plane.
  follower:
    include: [rigs/free-flyer, graphs/free-flyer]
    plant:
      initial: {position: [0, -8, 6]}
    nodes:
      guidance:
        type: relative
        period: 2 s
        target: leader
        axes: world
        bandwidth: 0.01 rad/s
        points: [{position: [0, -8, 6], attitude: 0 deg, travel: 100 s}]
    expect:
      <<: *bounds
      delta_v: {max: 0.06 m/s}   # Holding 6 m from the plane takes 0.0415 m/s.

limits: {separation: 9 m}

expect:
  separation_min: {min: 9.95 m}
  separation_max: {max: 10.05 m}
