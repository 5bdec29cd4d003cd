"""A folder of outputs that may leave a secure environment. docs/release.md states the rules."""
