"""One run across several computers."""
