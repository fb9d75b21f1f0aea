# A reaction wheel on a VESC motor controller, reached through a USB-to-CAN adapter that speaks slcan.
# The wheel is real, and the spacecraft is simulated: it turns by the wheel's measured speed.
#
#   pip install 'hil-testbed[can]'
#   python stand_in.py /tmp/can-wheel &     # plays the adapter and the wheel, if you have neither
#   hil probe wheels --launch launch.yaml
#   hil run launch.yaml --device wheels=real --arm
#
# For a real adapter, write its device: can://slcan/dev/ttyACM0?bitrate=500000, or can://socketcan/can0.
version: 1
description: A turn of 10 degrees on one CAN wheel

duration: 4 s

plant:
  support: free
  mass: 10 kg
  inertia: [0.2, 0.2, 0.1]
  wheels:
    z: {axis: [0, 0, 1], inertia: 0.002, motor: wheels.0}

devices:
  wheels:
    kind: wheels
    count: 1
    max_torque: 0.1 N*m
    max_speed: 3000 rpm
    driver:
      type: vesc
      port: can://slcan/tmp/can-wheel?bitrate=500000
      can_ids: [5]
      pole_pairs: 7
      torque_constant: 0.02 N*m/A
  tracker: {kind: attitude}
  gyro: {kind: gyro, model: {type: three-axis-gyro}}

nodes:
  guidance: {type: hold, attitude: {yaw: 10 deg}, smooth: false}
  navigation: {type: direct}
  control: {type: mrp-pd, attitude_gain: 1.6, rate_gain: 0.35}
  allocation: {type: wheel-allocation, axes: [[0, 0, 1]]}

limits:
  rate: 1 rad/s

expect:
  attitude_error_final: {max: 0.5 deg}
