"""A sample and a formula to a `FitSummary`: the model matrix, three likelihoods and one maximiser."""
