"""A study nested in a cohort: follows people up, and draws each case's controls from those at risk."""
