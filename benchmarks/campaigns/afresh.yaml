version: 1
description: Included after a scenario, this drops its scoring, so that a campaign can say what converging means

metrics: null
expect: null
