include: [two-torque-late, ../afresh.yaml]
duration: 600 s

metrics: {settled: {attitude: 10 deg}}
expect: {settling_time: {max: 400 s}}
