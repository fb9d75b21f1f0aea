version: 1
description: The floater under OptiTrack motion capture, in place of its indoor positioning

include: [floater.yaml]

devices:
  igps:
    model: {type: pose, rate: 100 Hz, noise: 0.3 mm}
    driver: {type: natnet, port: "udp://127.0.0.1:1510", body: 1}   # give Motive's address
