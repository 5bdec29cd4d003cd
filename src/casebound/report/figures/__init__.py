"""What the subjects draw their figures with. Only `render` imports matplotlib at once."""
