"""Multiple imputation by chained equations. docs/methods.md has the method under "Imputation"."""
