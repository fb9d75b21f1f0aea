include: [orbit-formation]
duration: 1200 s

vehicles:
  leader: &converges
    metrics: {settled: {position: 10 cm, attitude: 1 deg}}
    expect: {settling_time: {max: 1000 s}, attitude_error_max: null, delta_v: null}
  follower: *converges
