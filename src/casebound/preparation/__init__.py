"""Turns typed columns into a `Dataset`: who is in the study, and what became of the other rows."""
