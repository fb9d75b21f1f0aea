version: 1
description: With no control, the gravity gradient keeps a body librating about the orbital frame for 20 orbits

duration: 108620 s

plant:
  support: orbit
  mass: 100 kg   # nothing depends on it
  inertia: [80, 100, 40]
  step: 20 s
  orbit: {elements: {altitude: 300 km}, gravity_gradient: true}   # 0.18412 mHz
  initial: {relative_to: orbital-frame, attitude: {roll: 1 mrad, pitch: 1 mrad, yaw: 1 mrad}}

metrics:
  target: orbital-frame
  pointing: {window: 100 s}

expect:   # 1.774, 1.095 and 0.690 cycles in an orbit, within 1%
  pointing_frequency_x: {min: 0.3234 mHz, max: 0.3299 mHz}
  pointing_frequency_y: {min: 0.1996 mHz, max: 0.2036 mHz}
  pointing_frequency_z: {min: 0.1258 mHz, max: 0.1283 mHz}
  attitude_error_max: {max: 5 mrad}
