version: 1
description: KTH's ATMOS, a 17.8 kg floater with eight fixed thrusters, under motion capture

# The mass, the moment about z and the thrusters are the lab's public figures (DISCOWER/px4-mpc; arXiv 2501.16973).
# Everything else is assumed: the floor, the sensor, the least pulse, the air valve, the drivers and the limits.
release: 2 s

plant:
  support: table
  mass: 17.8 kg
  inertia: [0.315, 0.315, 0.315]   # only the last matters on a table
  initial: {position: [1, 1]}
  table: {slope: [4e-4, 2e-4], air_valve: valves.air}
  hull: {radius: 0.25 m, restitution: 0.5}   # assumed
  thrusters:
    t1: {position: [-0.12, -0.12], direction: [1, 0, 0], thrust: 1.4 N, valve: valves.t1}
    t2: {position: [0.12, -0.12], direction: [-1, 0, 0], thrust: 1.4 N, valve: valves.t2}
    t3: {position: [-0.12, 0.12], direction: [1, 0, 0], thrust: 1.4 N, valve: valves.t3}
    t4: {position: [0.12, 0.12], direction: [-1, 0, 0], thrust: 1.4 N, valve: valves.t4}
    t5: {position: [0.12, -0.12], direction: [0, 1, 0], thrust: 1.4 N, valve: valves.t5}
    t6: {position: [0.12, 0.12], direction: [0, -1, 0], thrust: 1.4 N, valve: valves.t6}
    t7: {position: [-0.12, -0.12], direction: [0, 1, 0], thrust: 1.4 N, valve: valves.t7}
    t8: {position: [-0.12, 0.12], direction: [0, -1, 0], thrust: 1.4 N, valve: valves.t8}

# The real vehicle flies on PX4. These drivers stand in for it, and their ports are examples.
devices:
  mocap:
    kind: position
    model: {type: pose, rate: 100 Hz, noise: 0.3 mm, attitude_noise: 1 mrad}
    driver: {type: natnet, port: "udp://127.0.0.1:1510", body: 1}
  valves:
    kind: valves
    channels: [t1, t2, t3, t4, t5, t6, t7, t8, air]
    bearing: air
    min_on: 5 ms
    driver: {type: firmata, port: /dev/ttyACM0, pins: {t1: 2, t2: 3, t3: 4, t4: 5, t5: 6, t6: 7, t7: 8, t8: 9, air: 10}}

limits:
  # The safe state cuts the air. Measure how quickly that stops your vehicle.
  edge: {min: [0, 0], max: [4, 4], clearance: 0.3 m, reaction: 0.5 s, deceleration: 0.2 m/s^2}
  speed: 0.3 m/s
  rate: 60 deg/s
  stale: {mocap: 1 s}   # navigation coasts through shorter gaps
  frozen: {mocap: 1 s}
