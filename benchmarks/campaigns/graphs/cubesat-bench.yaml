include: [cubesat-bench, ../afresh.yaml]
duration: 800 s

observers: {score: {after: 700 s}}
expect: {detumble_time: {max: 500 s}, sun_angle_max: {max: 2 deg}}
