include: [mission-modes, ../afresh.yaml]
duration: 1200 s

faults: null

metrics: {settled: {attitude: 100 urad}}
expect: {settling_time: {max: 1000 s}, mode_slew_completed: {min: 1}, mode_fine_failed: {max: 0}}
