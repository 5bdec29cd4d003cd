"""Do the intervals cover? Run with `make validate`; docs/validation.md has the method and the figures."""
