include: [wheels-pd-late, ../afresh.yaml]
duration: 900 s

metrics: {settled: {attitude: 1 deg}}
expect: {settling_time: {max: 750 s}}
