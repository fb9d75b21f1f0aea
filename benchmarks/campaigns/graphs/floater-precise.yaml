include: [table-circle-precise, ../afresh.yaml]
duration: 45 s

metrics: {settled: {position: 1 cm, attitude: 1 deg}}
expect: {settling_time: {max: 35 s}}
