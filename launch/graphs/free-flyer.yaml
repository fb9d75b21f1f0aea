version: 1
description: Holds a place and an attitude in a Hill frame, on any fixed thrusters that give all six axes

# The rig needs the devices `tracker`, `gyro`, `accelerometer`, `position` and `valves`. The mean motion is that of
# rigs/free-flyer.
nodes:
  guidance: {type: hold, period: 2 s}
  navigation:
    type: rendezvous-kalman
    mean_motion: 0.0011 rad/s
    gyro_noise: ${devices.gyro.model.noise_density}
    bias_walk: ${devices.gyro.model.bias_walk}
    bias_spread: ${devices.gyro.model.bias_spread}
    attitude_noise: ${devices.tracker.model.noise}
    position_noise: ${devices.position.model.noise}
    acceleration_noise: 5e-6
    velocity_spread: 1e-4 m/s
    outlier_patience: 10 s
  control:
    type: rendezvous
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    mean_motion: ${nodes.navigation.mean_motion}
    position_gain: 1e-4   # 0.01 rad/s, critically damped
    velocity_gain: 0.02
    attitude_gain: 9e-4   # 0.03 rad/s, likewise
    rate_gain: 0.06
    turn_rate: 2 deg/s
  allocation:
    type: thruster-allocation
    period: 2 s
    support: ${plant.support}
    thrusters: ${plant.thrusters}
    min_on: ${devices.valves.min_on?}
    max_on: ${devices.valves.max_on?}
    min_off: ${devices.valves.min_off?}
