include: [orbit-dock-rough, ../afresh.yaml]
duration: 250 s

metrics: {settled: {position: 5 cm, attitude: 2 deg}}
expect: {settling_time: {max: 200 s}}
