"""A text position feed, for iGPS through a bridge. The format is this project's own."""
