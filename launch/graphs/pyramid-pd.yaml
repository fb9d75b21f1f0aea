version: 1
description: PD with singular-direction avoidance, on two slews of 13.3 deg out and back (Ciavola 2020)

nodes:
  guidance: {type: turn, attitude: null, profile: sine, rate: [0, -0.03, -0.05], cycle: 12.5 s}
  navigation: {type: imu-attitude, cutoff: 3 Hz}
  control: {type: quaternion-pd, attitude_gain: 12.5, rate_gain: 5}
  allocation: {type: pyramid-steering, law: sda, damping: 0.01, skew: 45 deg, momentum: 0.0361 N*m*s, max_rate: 4 rad/s}
