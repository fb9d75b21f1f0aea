"""What every executor shares, and the lockstep executor."""
