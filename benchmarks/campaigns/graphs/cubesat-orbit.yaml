include: [cubesat-orbit, ../afresh.yaml]
duration: 4000 s

observers: {score: {after: 3500 s}}
expect: {mode_detumble_time: {max: 3300 s}, sun_angle_eclipse_max: {max: 2 deg}}
