"""prepare → fit → bounds → intervals, in memory. The workflow and `analyze` both call these."""
