version: 1
description: The slender spacecraft with an accelerometer, and with nine noisy thrusters in place of its ideal torque

# The lecture notes give no layout, so every figure here is assumed.
include: [slender.yaml]

plant:
  step: 0.2 s
  ideal_torque: null
  # The ion thruster meets the drag. The others are at the corners, and give all six axes.
  thrusters:
    ion: {position: [-2, 0, 0], direction: [1, 0, 0], thrust: 20 mN, throttle: throttles.0}
    ppp: {position: [2, 0.5, 0.5], direction: [-0.35, -0.85, -0.4], thrust: 1.5 mN, throttle: throttles.1}
    ppm: {position: [2, 0.5, -0.5], direction: [-0.35, -0.85, 0.4], thrust: 1.5 mN, throttle: throttles.2}
    pmp: {position: [2, -0.5, 0.5], direction: [-0.35, 0.85, -0.4], thrust: 1.5 mN, throttle: throttles.3}
    pmm: {position: [2, -0.5, -0.5], direction: [-0.35, 0.85, 0.4], thrust: 1.5 mN, throttle: throttles.4}
    mpp: {position: [-2, 0.5, 0.5], direction: [0.35, -0.85, -0.4], thrust: 1.5 mN, throttle: throttles.5}
    mpm: {position: [-2, 0.5, -0.5], direction: [0.35, -0.85, 0.4], thrust: 1.5 mN, throttle: throttles.6}
    mmp: {position: [-2, -0.5, 0.5], direction: [0.35, 0.85, -0.4], thrust: 1.5 mN, throttle: throttles.7}
    mmm: {position: [-2, -0.5, -0.5], direction: [0.35, 0.85, 0.4], thrust: 1.5 mN, throttle: throttles.8}

devices:
  actuator: null
  accelerometer: {kind: accelerometer, model: {rate: 5 Hz, noise_density: 1e-11}}
  throttles:
    kind: throttles
    count: 9
    model: {rate: 5 Hz, noise_density: 1e-4, resolution: 2.5e-4}   # 2 and 0.15 µN/√Hz, in 4000 steps
