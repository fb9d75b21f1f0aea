include: [atmos-course, ../afresh.yaml]
duration: 40 s

metrics: {settled: {position: 1 cm, attitude: 1 deg}}
expect: {settling_time: {max: 30 s}}
