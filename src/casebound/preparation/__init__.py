"""Turns typed columns into a `Dataset`: who is in the study, with which values, and what became of the
rest."""
