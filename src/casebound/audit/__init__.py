"""The manifest, trace, verify, diff and the archive of runs."""
