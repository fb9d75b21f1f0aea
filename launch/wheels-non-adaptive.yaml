version: 1
description: The flight of wheels-adaptive, by the law of Chekuri, Mittal and Gada that knows the inertia

include: [wheels-adaptive.yaml]

nodes:
  # With the document's attitude gain of 0.1, the slowest time constant is 80 minutes.
  control: {law: non-adaptive, document: {attitude_gain: 40}}
