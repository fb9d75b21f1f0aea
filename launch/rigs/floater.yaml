version: 1
description: A 26 kg floater on an epoxy floor, with two vectorable thrusters and one CMG (Hall 2009)

release: 10 s

plant:
  support: table
  mass: 26 kg
  inertia: [0.9, 0.9, 0.40]     # only the last matters on a table
  step: 5 ms
  initial: {position: [2.5, 2, 0], attitude: [0, 0, 0, 1], rate: [0, 0, 0]}
  table:
    slope: [3.854e-4, 2.225e-4] # 4.45e-4 m/s^2, toward 30 deg from +x
    air_valve: valves.air
  thrusters:
    a: {position: [0.1524, 0], direction: [-1, 0, 0], thrust: 0.159 N, valve: valves.a, gimbal: nozzles.0}
    b: {position: [-0.1524, 0], direction: [1, 0, 0], thrust: 0.159 N, valve: valves.b, gimbal: nozzles.1}
  cmgs:
    yaw: {momentum: 0.098 N*m*s, spin_axis: [1, 0, 0], gimbal_axis: [0, -1, 0], gimbal: cmg.0}

# The ports are examples. On a real rig, give the stable names under /dev/serial/by-id/.
devices:
  gyro:
    kind: gyro
    model: {rate: 100 Hz, noise_density: 1.43e-4, bias_spread: 1e-4 rad/s, bias_walk: 1e-6, range: 375 deg/s}
    driver: {type: kvh-dsp3000, port: /dev/ttyUSB0}
  magnetometer:
    kind: magnetometer
    # This noise over the horizontal field is 5.59e-3 rad of heading.
    model: {rate: 100 Hz, field: [20 uT, 0, -45 uT], noise: 111.8 nT, range: 120 uT}
    driver: {type: microstrain-gx1, port: /dev/ttyUSB1}
  igps:
    kind: position
    model: {rate: 40 Hz, noise: 3.6 mm}
    driver: {type: position-text, port: "udp://127.0.0.1:5005"}
  nozzles:
    kind: gimbals
    count: 2
    control: angle
    travel: 90 deg
    max_rate: 450 deg/s
    driver: {type: dynamixel, port: /dev/ttyUSB2, baud: 1000000, ids: [1, 2]}
  cmg:
    kind: gimbals
    count: 1
    control: rate
    travel: 90 deg
    max_rate: 6.8 rad/s
    driver: {type: dynamixel, port: /dev/ttyUSB3, baud: 1000000, ids: [3]}
  valves:
    kind: valves
    channels: [a, b, air]
    bearing: air
    safe: {air: closed}   # which sets the vehicle down
    driver: {type: firmata, port: /dev/ttyACM0, pins: {a: 2, b: 3, air: 4}}

procedure:
  checks: {timeout: 10 s}
  prepare: {name: home, move: {nozzles: [0, 0], cmg: [0]}, timeout: 5 s}
  settle: {until: {field: gyro.rate, max: 15 deg/s}, steady: 0.3 s, timeout: 10 s}
  shutdown: {name: park, move: {nozzles: [0, 0], cmg: [0]}, timeout: 5 s}

limits:
  # The safe state cuts the air. How quickly that stops a vehicle is assumed here: measure it on yours.
  edge: {min: [0, 0], max: [4.9, 4.3], clearance: 0.3 m, reaction: 0.5 s, deceleration: 0.2 m/s^2}
  speed: 0.15 m/s
  rate: 45 deg/s
  gimbal_travel: {nozzles: 95 deg, cmg: 88 deg}
  valve_open_time: {valves: 4000 s}   # a full tank's 31.1 m/s lasts 5085 s
  stale: {igps: 1 s, magnetometer: 1 s}   # navigation coasts through shorter gaps
  frozen: {igps: 2 s}
