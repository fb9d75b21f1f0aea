version: 1
description: B-dot detumbles a CubeSat; then its wheels point it at the Sun, and its torquers unload them

# The rig gives `environment`: from its cage on a bench, or from an ephemeris in orbit.
nodes:
  rods: {type: torquer-cycle, sensor: imu, max_dipole: "${devices.torquers.max_dipole}"}
  coarse: {type: coarse-sun}
  navigation:
    type: attitude-ekf
    aiding: directions
    gyro_noise: 1e-4
    bias_walk: 5e-6
    bias_spread: 0.05 deg/s
    directions:
      field: {of: field, noise: 1 deg}
      coarse_sun: {of: sun, noise: 10 deg}
      sun: {of: sun, noise: 0.3 deg}
      earth: {of: nadir, noise: 1 deg, optional: true}
  # Each mode puts one guidance node and one law for the torquers in command.
  still: {type: hold, period: 1 s, smooth: false, drifts: true}   # so that pointing begins with no jolt
  detumble: {type: b-dot, gain: 6}
  sunward: {type: sun-pointing, period: 1 s, topics: {reference: target}}
  guidance: {type: slew, period: 1 s, follows: true, max_rate: 4 deg/s, max_acceleration: 0.005}
  unloading: {type: wheel-unloading, gain: 0.01, inertia: "${devices.wheels.inertia}"}
  control: {type: quaternion-pd, attitude_gain: 0.012, rate_gain: 0.02}
  allocation: {type: wheel-allocation, max_torque: "${devices.wheels.max_torque}"}

observers:
  score: {type: sun-score}

procedure:
  experiment:
    - name: detumble
      control: [still, detumble]
      until: {field: estimate.rate, max: 0.4 deg/s}
      steady: 10 s
    - name: point
      control: [guidance, unloading, allocation]
      requires: {field: navigation/gauges.value.attitude_sigma, max: 5 deg}
