version: 1
description: Thrusters alone cancel the drag along three axes and hold the orbital frame

include: [rigs/slender-thrusters]
duration: 2500 s

plant:
  orbit: {drag: {density: 6e-11 kg/m^3}}   # The air turns with the Earth, so it also blows across the track.
  plates:
    front: {area: 2 m^2, normal: [1, 0, 0]}
    side: {area: 4 m^2, normal: [0, 1, 0], two_sided: true}
  initial: {attitude: {roll: 100 urad, pitch: 100 urad, yaw: 100 urad}}
  disturbances:
    steady: {torque: [0.015 mN*m, 0.15 mN*m, 0.15 mN*m]}
    orbital: {torque: [0.01 mN*m, 0.1 mN*m, 0.1 mN*m], period: 5431 s}
    gusts: {force: [2 mN, 0.3 mN, 0.2 mN], period: 200 s}

nodes:
  guidance: {type: orbital-frame}
  navigation:
    type: attitude-predictor
    eigenvalues: [0.03, 0.03, 0.03, 0.03]
    inertia: ${plant.inertia}
    topics: {actuator: applied/torque}
  control:
    type: embedded-model
    inertia: ${plant.inertia}
    max_torque: 0.5 mN*m
    thrust_limit: {error: 100 urad, disturbance: 0.25 mN*m, orbit_rate: 1.157e-3 rad/s}
  drag:
    type: drag-free-force
    eigenvalues: [0.3, 0.3]
    mass: ${plant.mass}
  allocation:
    type: thruster-allocation
    period: 0.2 s
    support: ${plant.support}
    thrusters: ${plant.thrusters}
  feedback:
    type: applied-thrust
    thrusters: ${plant.thrusters}

metrics:
  after: 1000 s
  pointing: {window: 100 s, segment: 400 s, band: [5 mHz, 0.1 Hz]}

expect:
  pointing_error_x_rms: {max: 20 urad}
  pointing_error_y_rms: {max: 13 urad}
  pointing_error_z_rms: {max: 12 urad}
  residual_acceleration_density_x_max: {max: 1.5e-8 m/s^2/Hz^0.5}
  residual_acceleration_density_y_max: {max: 2.5e-9 m/s^2/Hz^0.5}
  residual_acceleration_density_z_max: {max: 1.5e-9 m/s^2/Hz^0.5}
  acceleration_error_density_x_max: {max: 1e-7 rad/s^2/Hz^0.5}
  acceleration_error_density_y_max: {max: 1e-7 rad/s^2/Hz^0.5}
  acceleration_error_density_z_max: {max: 1e-7 rad/s^2/Hz^0.5}
  saturated_time: {max: 0}
