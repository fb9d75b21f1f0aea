version: 1
description: Attitude from an IMU alone, for replaying an imported log

nodes:
  navigation:
    type: attitude-ekf
    field: [0, 0.4, -0.9]   # x is east, y is magnetic north and z is up; the dip need not be exact
