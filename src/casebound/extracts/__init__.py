"""Files, or data frames, to one checked table."""
