"""The `events` form of `derive`: files with many rows a person. `lookup.py` runs it."""
