version: 1
description: ESA's REACSA, a 203 kg floater with eight slow thrusters and a wheel, under motion capture

# The mass, the inertia, the thrusters and their timing, the wheel and its band, the floor's size and the greatest
# rate are public figures (REACSA_constants.h in DFKI's mimpc). Everything else is assumed: the floor's slope, the
# sensors, the wheel's top speed, the air valve, the drivers and the other limits.
release: 2 s

plant:
  support: table
  mass: 202.8 kg
  inertia: [12.173, 12.173, 12.173]   # 12.22 about z with the wheel; only the last matters on a table
  initial: {position: [1, 1]}
  table: {slope: [4e-4, 2e-4], air_valve: valves.air}
  hull: {radius: 0.35 m, restitution: 0.5}   # the radius is public, and the restitution is assumed
  thrusters:
    t1: {position: [0.35, 0], direction: [0, 1, 0], thrust: 10.36 N, valve: valves.t1}
    t2: {position: [0.35, 0], direction: [0, -1, 0], thrust: 10.36 N, valve: valves.t2}
    t3: {position: [0, 0.35], direction: [-1, 0, 0], thrust: 10.36 N, valve: valves.t3}
    t4: {position: [0, 0.35], direction: [1, 0, 0], thrust: 10.36 N, valve: valves.t4}
    t5: {position: [-0.35, 0], direction: [0, -1, 0], thrust: 10.36 N, valve: valves.t5}
    t6: {position: [-0.35, 0], direction: [0, 1, 0], thrust: 10.36 N, valve: valves.t6}
    t7: {position: [0, -0.35], direction: [1, 0, 0], thrust: 10.36 N, valve: valves.t7}
    t8: {position: [0, -0.35], direction: [-1, 0, 0], thrust: 10.36 N, valve: valves.t8}
  wheels:
    z: {axis: [0, 0, 1], inertia: 0.047, motor: wheels.0, speed: 350 rpm}

# These drivers stand in for the vehicle's own electronics, and their ports are examples.
devices:
  mocap:
    kind: position
    model: {type: pose, rate: 100 Hz, noise: 0.3 mm, attitude_noise: 1 mrad}
    driver: {type: natnet, port: "udp://127.0.0.1:1510", body: 1}
  wheels:
    kind: wheels
    max_torque: 1.44 N*m
    max_speed: 700 rpm
    speed_band: [100 rpm, 600 rpm]
    inertia: ${plant.wheels.z.inertia}
    driver: {type: vesc, port: /dev/ttyACM1, pole_pairs: 7, torque_constant: 0.1}
  valves:
    kind: valves
    channels: [t1, t2, t3, t4, t5, t6, t7, t8, air]
    bearing: air
    min_on: 0.1 s
    max_on: 0.3 s
    min_off: 0.2 s
    driver: {type: firmata, port: /dev/ttyACM0, pins: {t1: 2, t2: 3, t3: 4, t4: 5, t5: 6, t6: 7, t7: 8, t8: 9, air: 10}}

procedure:
  prepare: {name: spin-up, spin: {wheels: [350 rpm]}, spin_tolerance: 10 rpm, timeout: 10 s}

limits:
  # The safe state cuts the air. Measure how quickly that stops your vehicle.
  edge: {min: [0, 0], max: [4.75, 8.78], clearance: 0.35 m, reaction: 0.5 s, deceleration: 0.2 m/s^2}
  speed: 0.2 m/s
  rate: 30 deg/s
  stale: {mocap: 1 s}   # navigation coasts through shorter gaps
  frozen: {mocap: 1 s}
