include: [table-circle-thrusters, ../afresh.yaml]
duration: 100 s

metrics: {settled: {position: 5 cm, attitude: 3 deg}}
expect: {settling_time: {max: 85 s}}
