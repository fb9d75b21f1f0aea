"""One HTML page that shows a recording, or two overlaid, and needs no network."""
