version: 1
description: From a tumble through acquisition and a slew to fine pointing, until the star tracker fails

include: [rigs/slender]
duration: 3000 s

plant:
  mass: 30 kg
  inertia: [32.5, 25, 12.5]
  step: 0.2 s
  orbit: {epoch: "2026-03-20T15:00:00"}   # the equinox, when the Sun lies along inertial x
  initial: {attitude: {axis: [1, 2, 3], angle: 120 deg}, rate: [3 deg/s, -2 deg/s, 4 deg/s]}
  disturbances: {steady: {torque: [20 uN*m, -30 uN*m, 10 uN*m]}}

devices:
  tracker: {model: {max_rate: 1.5 deg/s}}
  gyro: {kind: gyro, model: {type: three-axis-gyro, rate: 5 Hz, noise_density: 1e-6, bias: [5e-6, -3e-6, 4e-6]}}
  actuator: {limit: [20 mN*m, 20 mN*m, 20 mN*m]}

nodes:
  navigation: {type: gyro-tracker, gate: 0.5 mrad}
  frame: {type: orbital-frame, topics: {reference: target}}
  # Each mode puts one guidance node and one controller in command.
  still: {type: hold, period: 1 s, smooth: false}
  sunward: {type: slew, period: 1 s, attitude: {pitch: 90 deg}, max_rate: 1 deg/s, max_acceleration: 3e-4}   # z at the Sun
  guidance: {type: slew, period: 1 s, follows: true, max_rate: 1 deg/s, max_acceleration: 3e-4}
  damper: {type: quaternion-pd, attitude_gain: 0, rate_gain: 3, topics: {torque: actuator/command}}
  coarse: {type: embedded-model, eigenvalues: [0.15, 0.15], inertia: [32.5, 25, 12.5], max_torque: 20 mN*m, topics: {torque: actuator/command}}
  predictor: {type: attitude-predictor, eigenvalues: [0.1, 0.1, 0.1], inertia: [32.5, 25, 12.5], topics: {estimate: prediction}}
  control:
    type: embedded-model
    eigenvalues: [0.1, 0.1]
    inertia: [32.5, 25, 12.5]
    max_torque: 20 mN*m
    topics: {estimate: prediction, torque: actuator/command}

procedure:
  experiment:
    - name: damping
      control: [still, damper]
      requires: {field: estimate.rate, max: 10 deg/s}
      until: {field: estimate.rate, max: 0.05 deg/s}
      steady: 10 s
      timeout: 400 s
    - name: acquisition
      control: [sunward, coarse]
      requires: {field: navigation/gauges.value.fix_age, max: 2 s}
      while: &tracked {field: navigation/gauges.value.fix_age, max: 5 s}
      until: &sunlit [{field: sunward/gauges.value.remaining, max: 0}, {field: error.attitude, max: 0.5 deg}]
      steady: 30 s
      timeout: 400 s
      on_timeout: safe
      on_failure: safe
    - name: slew
      control: [guidance, coarse]
      requires: {field: gnss.position, min: 6500 km}
      while: *tracked
      until: [{field: guidance/gauges.value.remaining, max: 0}, {field: error.attitude, max: 0.02 deg}]
      steady: 30 s
      timeout: 400 s
      on_timeout: safe
      on_failure: safe
    - name: fine
      control: [guidance, control]
      requires: {field: navigation/gauges.value.model_error, max: 50 urad}
      while: *tracked
      until: {field: error.attitude, max: 100 urad}
      steady: 1000 s
      timeout: 1500 s
      on_timeout: safe
      on_failure: safe
      last: true
    - name: safe   # back to the Sun on the gyro alone
      control: [sunward, coarse]
      until: *sunlit
      steady: 100 s
      timeout: 600 s

limits:
  rate: 10 deg/s
  stale: {tracker: off}   # the procedure answers a lost tracker, in place of an abort

faults:
  - {type: dropout, target: tracker, at: 1500 s}

metrics:
  target: reference
  after: 900 s
  pointing: {mode: fine, window: 100 s}

expect:
  mode_damping_completed: {min: 1}
  mode_acquisition_completed: {min: 1}
  mode_slew_completed: {min: 1}
  mode_fine_failed: {min: 1, max: 1}
  mode_safe_completed: {min: 1}
  pointing_error_x_rms: {max: 10 urad}
  pointing_error_y_rms: {max: 10 urad}
  pointing_error_z_rms: {max: 10 urad}
