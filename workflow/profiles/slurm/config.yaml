# casebound run --profile slurm. It needs the extra: pip install '.[slurm]'.
# To add your account or partition, copy this folder, edit the copy, and give its path to --profile.
executor: slurm
jobs: 50
latency-wait: 60
# Each rule asks for memory and time in proportion to its extract; see workflow/rules/plan.smk.
default-resources:
  mem_mb: 1000
  runtime: 10
  # slurm_account: my_account
  # slurm_partition: short
