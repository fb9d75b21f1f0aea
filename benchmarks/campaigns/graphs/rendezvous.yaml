include: [orbit-dock-late, ../afresh.yaml]
duration: 250 s

metrics: {settled: {position: 2 cm, attitude: 1 deg}}
expect: {settling_time: {max: 200 s}}
