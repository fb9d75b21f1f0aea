version: 1
description: The underactuated quaternion regulator of Hall (2009)

nodes:
  guidance: {type: hold, period: 0.1 s, attitude: [0, 0, 0, 1], smooth: false}
  navigation: {type: direct}
  control:
    type: two-torque
    law: linearising
    inertia: [32.5, 25, 12.5]
    max_torque: 1 N*m
    topics: {torque: actuator/command}
