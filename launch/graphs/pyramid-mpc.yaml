version: 1
description: The same slews under model predictive control (Ciavola 2020, repaired and tuned)

include: [pyramid-pd.yaml]

nodes:
  navigation: {cutoff: null}
  control:
    type: pyramid-mpc
    inertia: [[0.9684, -0.0062, -0.0087], [-0.0062, 0.9768, -0.0074], [-0.0087, -0.0074, 1.3000]]
    skew: 45 deg
    momentum: 0.0361 N*m*s
    max_rate: 4 rad/s
  allocation: null
