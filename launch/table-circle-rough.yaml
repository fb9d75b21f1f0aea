version: 1
description: The precise lap with mismatched thrusters, misaligned nozzles and a rippled floor

include: [table-circle-precise.yaml]

plant:
  table: {ripple: 2e-4 m/s^2, ripple_length: 1 m}
  thrusters:
    a: {thrust: 0.16695 N, misalignment: 1 deg}   # 5% strong
    b: {thrust: 0.15105 N, misalignment: 1 deg}   # 5% weak

expect:
  position_error_x_mean: {max: 2 mm}
  position_error_y_mean: {max: 2 mm}
  attitude_error_mean: {max: 0.07 deg}
  delta_v: {max: 0.21 m/s}
