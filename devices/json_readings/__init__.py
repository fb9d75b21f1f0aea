"""Any sensor whose readings another program sends as JSON."""
