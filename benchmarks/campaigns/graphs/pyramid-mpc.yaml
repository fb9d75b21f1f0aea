include: [sphere-mpc, ../afresh.yaml]
duration: 13 s

metrics: {settled: {attitude: 1 deg}}
expect: {settling_time: {max: 5 s}}
