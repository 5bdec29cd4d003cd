"""The model matrix and profiles; logit, conditional logit and Poisson fits."""
