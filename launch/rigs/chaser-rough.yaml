version: 1
description: The chaser with on/off valves, real nozzle servos and noisy sensors, in a perturbed orbit

include: [chaser.yaml]

plant:
  orbit: {elements: {inclination: 51.6 deg}, zonal_degree: 4, gravity_gradient: true}
  thrusters:
    a: {throttle: null, valve: valves.a, thrust: 1.03 N, misalignment: {pitch: 0.5 deg}}
    b: {throttle: null, valve: valves.b, thrust: 0.97 N, misalignment: {yaw: 0.5 deg}}
    left-1: {position: [0, 0.5, 0], direction: [0, 0, 1], thrust: 0.5 N, valve: valves.left}
    left-2: {position: [0, -0.5, 0], direction: [0, 0, -1], thrust: 0.5 N, valve: valves.left}
    right-1: {position: [0, 0.5, 0], direction: [0, 0, -1], thrust: 0.5 N, valve: valves.right}
    right-2: {position: [0, -0.5, 0], direction: [0, 0, 1], thrust: 0.5 N, valve: valves.right}
  ideal_torque: null

devices:
  tracker: {model: {noise: 0.1 deg}}
  gnss: null
  gyro: {model: {noise_density: 2e-5, bias_spread: 1e-4 rad/s, bias_walk: 1e-7}}
  accelerometer: {kind: accelerometer, model: {rate: 10 Hz, noise_density: 2e-5, bias_spread: 2e-6 m/s^2}}
  position: {kind: position, model: {rate: 5 Hz, noise: 3 mm, range_noise: 0.002}}
  nozzles: {max_rate: 450 deg/s, model: {resolution: 0.088 deg}}
  throttles: null
  roll: null
  valves: {kind: valves, channels: [a, b, left, right], model: {latency: 5 ms}}
