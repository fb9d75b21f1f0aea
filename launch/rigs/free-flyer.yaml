version: 1
description: A 24 kg small satellite with twelve fixed cold-gas thrusters and noisy sensors, in low orbit

# Every figure is assumed: this is no real spacecraft. The world is the Hill frame of a point that falls freely:
# x up, y along the track, z along the orbit's normal.
plant:
  support: orbit
  mass: 24 kg
  inertia: [0.45, 0.40, 0.30]
  step: 1 s
  orbit:
    elements: {semi_major_axis: 6906.385 km, inclination: 51.6 deg}   # 0.0011 rad/s
    relative: two-body
    zonal_degree: 2
    gravity_gradient: true
  # Each pair pushes along one axis when both fire, and turns the body when one fires with one of the opposite pair.
  thrusters:
    px1: {position: [-0.15, 0.1, 0], direction: [1, 0, 0], thrust: 10 mN, valve: valves.px1}
    px2: {position: [-0.15, -0.1, 0], direction: [1, 0, 0], thrust: 10 mN, valve: valves.px2}
    mx1: {position: [0.15, 0.1, 0], direction: [-1, 0, 0], thrust: 10 mN, valve: valves.mx1}
    mx2: {position: [0.15, -0.1, 0], direction: [-1, 0, 0], thrust: 10 mN, valve: valves.mx2}
    py1: {position: [0, -0.15, 0.1], direction: [0, 1, 0], thrust: 10 mN, valve: valves.py1}
    py2: {position: [0, -0.15, -0.1], direction: [0, 1, 0], thrust: 10 mN, valve: valves.py2}
    my1: {position: [0, 0.15, 0.1], direction: [0, -1, 0], thrust: 10 mN, valve: valves.my1}
    my2: {position: [0, 0.15, -0.1], direction: [0, -1, 0], thrust: 10 mN, valve: valves.my2}
    pz1: {position: [0.1, 0, -0.15], direction: [0, 0, 1], thrust: 10 mN, valve: valves.pz1}
    pz2: {position: [-0.1, 0, -0.15], direction: [0, 0, 1], thrust: 10 mN, valve: valves.pz2}
    mz1: {position: [0.1, 0, 0.15], direction: [0, 0, -1], thrust: 10 mN, valve: valves.mz1}
    mz2: {position: [-0.1, 0, 0.15], direction: [0, 0, -1], thrust: 10 mN, valve: valves.mz2}

devices:
  tracker: {kind: attitude, model: {rate: 0.5 Hz, frame: world, noise: 0.01 deg}}
  gyro:
    kind: gyro
    model: {type: three-axis-gyro, rate: 0.5 Hz, noise_density: 1e-5, bias_spread: 2e-5 rad/s, bias_walk: 1e-7}
  accelerometer: {kind: accelerometer, model: {rate: 0.5 Hz, noise_density: 2e-6, bias_spread: 2e-7 m/s^2}}
  # This stands for carrier-phase differential GNSS.
  position: {kind: position, model: {rate: 0.5 Hz, noise: 1 cm}}
  valves:
    kind: valves
    channels: [px1, px2, mx1, mx2, py1, py2, my1, my2, pz1, pz2, mz1, mz2]
    min_on: 10 ms

limits:
  speed: 0.1 m/s
  rate: 5 deg/s
