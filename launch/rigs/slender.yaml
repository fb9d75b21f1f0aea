version: 1
description: A slender spacecraft at 300 km, with a star tracker, GNSS and 0.5 mN m of torque about each axis

plant:
  support: orbit
  mass: 1000 kg
  inertia: [150, 2700, 2650]
  step: 1 s
  orbit:
    elements: {altitude: 300 km, inclination: 96.5 deg}
    zonal_degree: 2
    gravity_gradient: true
  initial: {relative_to: orbital-frame}
  ideal_torque: {device: actuator}

devices:
  tracker: {kind: attitude, model: {rate: 1 Hz, noise: 10 urad}}
  gnss: {kind: gnss, model: {rate: 1 Hz, noise: 4.75 m, velocity_noise: 5.7 mm/s}}
  actuator: {kind: torque, limit: [0.5 mN*m, 0.5 mN*m, 0.5 mN*m], model: {rate: 1 Hz}}

metrics:
  target: orbital-frame
