"""What of a run may be shared under `disclosure`. docs/disclosure.md states the rules and their limits."""
