version: 1
description: Embedded-model control holds the orbital frame to microradians, while a thruster cancels the drag

include: [rigs/slender]
duration: 8000 s

plant:
  step: 0.1 s
  orbit: {drag: {density: 6e-11 kg/m^3}}
  plates: {front: {area: 2 m^2, normal: [1, 0, 0]}}   # about 8 mN of drag, through the centre of mass
  thrusters: {ion: {position: [0, 0, 0], direction: [1, 0, 0], thrust: 20 mN, throttle: throttles.0}}
  initial: {attitude: {roll: 100 urad, pitch: 100 urad, yaw: 100 urad}}
  disturbances:
    steady: {torque: [0.015 mN*m, 0.15 mN*m, 0.15 mN*m]}
    orbital: {torque: [0.01 mN*m, 0.1 mN*m, 0.1 mN*m], period: 5431 s}
    gusts: {force: [2 mN, 0, 0], period: 200 s}

devices:
  accelerometer: {kind: accelerometer, model: {rate: 10 Hz, noise_density: 1e-11}}
  throttles: {kind: throttles, model: {rate: 1 Hz}}

nodes:
  guidance: {type: orbital-frame}
  navigation: {type: attitude-predictor, eigenvalues: [0.03, 0.03, 0.03, 0.03], inertia: [150, 2700, 2650]}
  control:
    type: embedded-model
    eigenvalues: [0.03, 0.03]
    inertia: [150, 2700, 2650]
    max_torque: 0.5 mN*m
    topics: {torque: actuator/command}
  drag: {type: drag-free, eigenvalues: [0.2, 0.2], mass: 1000 kg, thrust: 20 mN}

metrics:
  after: 2500 s
  pointing: {window: 100 s}

expect:
  pointing_error_x_rms: {max: 20.5 urad}
  pointing_error_y_rms: {max: 12.6 urad}
  pointing_error_z_rms: {max: 11.7 urad}
  relative_pointing_error_x_rms: {max: 4.8 urad}
  relative_pointing_error_y_rms: {max: 4.7 urad}
  relative_pointing_error_z_rms: {max: 4.3 urad}
  residual_acceleration_x_rms: {max: 1e-9 m/s^2}
