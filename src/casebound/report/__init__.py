"""The report formats results, and computes none.

From the bottom up: what subjects share (`document`, `view`, `phrases`, `table_parts`, figures/), then
subjects/, then the layout (`outline`, `methods`, `summary`, `catalogue`), and then formats/ and `files`.
"""
