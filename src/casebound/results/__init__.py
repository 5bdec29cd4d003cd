"""What a run found: the records, the notes, and what of them may be shared."""
