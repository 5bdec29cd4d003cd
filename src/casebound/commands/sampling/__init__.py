"""`casebound sample`: from a cohort to a project that holds a sample of it."""
