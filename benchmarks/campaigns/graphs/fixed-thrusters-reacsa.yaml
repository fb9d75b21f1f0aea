include: [reacsa-course, ../afresh.yaml]
duration: 70 s

metrics: {settled: {position: 5 cm, attitude: 3 deg}}
expect: {settling_time: {max: 55 s}}
