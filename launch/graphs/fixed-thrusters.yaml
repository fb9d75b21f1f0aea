version: 1
description: Flies any planar rig with fixed thrusters, a pose device `mocap` and a valve device `valves`

# Every figure comes from the rig. A reference that ends in ? is left out if the rig does not give it.
nodes:
  guidance: {type: hold, period: 20 ms}
  navigation:
    type: pose-kalman
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    thrusters: ${plant.thrusters}
    wheels: ${plant.wheels?}
    latency: ${devices.mocap.model.latency?}
    jitter: ${devices.mocap.model.jitter?}
    position_noise: ${devices.mocap.model.noise?}
    heading_noise: ${devices.mocap.model.attitude_noise?}
  control:
    type: thruster-pd
    mass: ${plant.mass}
    inertia: ${plant.inertia}
    valve_latency: ${devices.valves.model.latency?}
    speed_limit: ${limits.speed?}
    rate_limit: ${limits.rate?}
    period: ${nodes.allocation.period?}
    failed: ${nodes.allocation.failed?}
    <<: &actuators
      support: ${plant.support}
      thrusters: ${plant.thrusters}
      min_on: ${devices.valves.min_on?}
      max_on: ${devices.valves.max_on?}
      min_off: ${devices.valves.min_off?}
      wheels: ${plant.wheels?}
      wheel_torque: ${devices.wheels.max_torque?}
      wheel_speed: ${devices.wheels.max_speed?}
      wheel_band: ${devices.wheels.speed_band?}
  allocation:
    type: thruster-allocation
    <<: *actuators
