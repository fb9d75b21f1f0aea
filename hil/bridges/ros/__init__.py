"""ROS 2: its message types, and the bridge to a live graph. The extra `ros` has their libraries."""
