include: [drag-free, ../afresh.yaml]
duration: 1200 s

metrics: {target: orbital-frame, settled: {attitude: 100 urad}}
expect: {settling_time: {max: 1000 s}}
