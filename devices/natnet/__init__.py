"""OptiTrack motion capture, over NatNet."""
