"""casebound beside R and statsmodels. Run with `make benchmark`; docs/performance.md has the figures."""
