version: 1
description: The slew of two-torque-slew, by the Lyapunov regulator of Hall (2009)

include: [two-torque-slew.yaml]
duration: 150 s   # The law is chaotic, and a longer run can leave the target again.

nodes:
  control: {law: lyapunov}

metrics:
  settled: {attitude: 5 deg}
