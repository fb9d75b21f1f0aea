"""Re-executes the nodes of a recorded run, and compares what they publish. It opens no device."""
