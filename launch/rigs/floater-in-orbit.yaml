version: 1
description: The floater's thrusters and sensors on a chaser in low orbit, flying in its target's orbit plane

include: [floater.yaml]

# The world has the axes of the target's Hill frame: x up, y along the track, z along the orbit's normal.
plant:
  support: orbit
  table: {air_valve: null}
  orbit:
    elements: {altitude: 500 km, inclination: 51.6 deg}
    relative: two-body
    target_position: [2, 2]   # the centre of the graphs' circle
    gravity_gradient: true
  cmgs: {yaw: null}

devices:
  # With a field fixed in the Hill frame, the magnetometer stands for a sensor of heading there.
  magnetometer: {model: {field: [20 uT, 0, -45 uT]}}
  cmg: null
  valves: {channels: [a, b], bearing: null, safe: {air: null}, driver: {pins: {air: null}}}

procedure:
  prepare: {move: {cmg: null}}
  shutdown: {move: {cmg: null}}

limits:
  edge: null
  gimbal_travel: {cmg: null}
