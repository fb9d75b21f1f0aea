include: [wheels-adaptive.yaml]

nodes:
  control: {law: non-adaptive, document: {attitude_gain: 40}}
