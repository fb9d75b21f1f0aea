include: [cubesat-bench, ../afresh.yaml]
duration: 600 s

observers: {score: {after: 500 s}}
expect: {detumble_time: {max: 400 s}, sun_angle_max: {max: 2 deg}}
