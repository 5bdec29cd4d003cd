"""Absolute values from the cases and a registry's rates. `inference/registry_rates.py` has the formulas.

The fit keeps `ages` and `profiles`, which know nothing of any table. `means` gives the means of u with their
covariance, `tables` lays a table's bands over the cases, and `questions` turns the two into risks.
"""
