"""What the Snakemake rules call: the plan of jobs, each job, and the publishing of reports/."""
