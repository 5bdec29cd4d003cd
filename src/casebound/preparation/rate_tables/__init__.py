"""The tables of `incidence` and `mortality`: how they are read, what to advise, and what to doubt."""
