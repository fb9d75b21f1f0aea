version: 1
description: The controller of Hall (2009) without its CMG

include: [floater-classic.yaml]

nodes:
  allocation: {use_cmg: false}
