version: 1
description: The course of ATMOS, with its noisy poses 50 ms late

include: [atmos-course.yaml]

devices:
  mocap: {model: {latency: 50 ms}}
