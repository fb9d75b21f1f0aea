version: 1
description: A floater with fixed thrusters follows a low orbit's relative motion, 20 times smaller and 30 times as fast

# An orbital controller reads `orbit/estimate`, and writes `orbit/force` and `orbit/torque`. With none, it drifts.
include: [fixed-thrusters.yaml]

nodes:
  guidance: null
  orbit:
    type: scaled-orbit
    mean_motion: 0.0011 rad/s
    length_scale: 20
    time_scale: 30
    mass: 30 kg   # the spacecraft is that of rigs/chaser
    inertia: [32.5, 25, 12.5]
    origin: [2, 2]
    floater:
      support: ${plant.support}
      mass: ${plant.mass}
      inertia: ${plant.inertia}
      thrusters: ${plant.thrusters}
      wheels: ${plant.wheels?}
      wheel_torque: ${devices.wheels.max_torque?}
      wheel_speed: ${devices.wheels.max_speed?}
      max_on: ${devices.valves.max_on?}
      min_off: ${devices.valves.min_off?}
      period: ${nodes.allocation.period?}
      failed: ${nodes.allocation.failed?}
