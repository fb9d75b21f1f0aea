include: [table-circle, ../afresh.yaml]
duration: 80 s

metrics: {settled: {position: 5 cm, attitude: 2 deg}}
expect: {settling_time: {max: 65 s}}
