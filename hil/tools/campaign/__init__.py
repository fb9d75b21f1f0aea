"""Many runs of one launch file."""
