"""The list of live runs, their tuning, and the dashboard."""
