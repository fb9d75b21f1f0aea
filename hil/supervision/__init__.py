"""The nodes that run the procedure, watch the limits, inject faults and score a run."""
