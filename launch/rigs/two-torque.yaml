version: 1
description: A free body with no torque about its x axis (Hall 2009)

include: [free-body.yaml]

devices:
  actuator: {limit: [0, 1 N*m, 1 N*m]}
