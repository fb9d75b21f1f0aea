include: [rcac-thrusters-late, ../afresh.yaml]

metrics: {settled: {attitude: 1 deg}}
expect: {settling_time: {max: 70 s}}
