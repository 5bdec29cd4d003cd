"""Reads files, or data frames, into one checked table."""
