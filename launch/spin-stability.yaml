version: 1
description: A damper turns a spin about the axis of least inertia into one about the axis of greatest

duration: 1500 s

plant:
  support: free
  mass: 100 kg   # nothing depends on it
  inertia: [100, 150, 200]
  step: 50 ms
  damper: {inertia: 10, friction: 5}
  initial: {rate: [1, 0.01, 0.01]}

expect:   # the first momentum, 110 N m s, over the greatest inertia, 210 kg m^2, within 1%
  rate_final: {min: 0.519 rad/s, max: 0.529 rad/s}
