version: 1
description: The controller of Hall (2009), with LQR feedback, Schmitt triggers, PWM and a CMG

nodes:
  guidance: {type: circle, center: [2, 2], radius: 0.5 m, lap: 137 s, ramp: 0 s}
  navigation:
    type: floater-observer
    mass: 26 kg
    thrust: 0.159 N
    heading_noise: 5.59e-3 rad
    gyro_noise: 1.43e-4
    bias_walk: 3.76e-3    # the thesis's tuning, far above the gyro's true walk
    bias_spread: 1e-4 rad/s
    position_gain: 18.9423
    velocity_gain: 53
  control:
    type: planar-lqr
    mass: 26 kg
    inertia: 0.40
    feed_forward: false
    turn_rate: 8 deg/s   # not in the thesis; the thrusters can stop this within 10 deg
    # These weights give the thesis's gains: 15.9 N/m, 84.54 N s/m, 1.388 N m/rad and 1.743 N m s/rad.
    max_position_error: 10 mm
    max_velocity_error: 2 mm/s
    max_force: 0.159 N
    max_heading_error: 1 deg
    max_rate_error: 1 deg/s
    max_torque: 0.02423 N*m   # one thruster's, at its arm
  allocation:
    type: floater-pwm
    thrust: 0.159 N
    arm: 0.1524 m
    cmg_momentum: 0.098 N*m*s
    cmg_travel: 84 deg
    # The demands at 10 mm and at 1 deg, plus or minus those at the speed that half a tick of thrust gives.
    force_on: 0.1616 N
    force_off: 0.1564 N
    torque_on: 0.0247 N*m
    torque_off: 0.0237 N*m
