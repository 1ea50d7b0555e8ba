# docs/cluster.md says what to change for your cluster.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60

# Up to 16 small jobs share a submission. It takes 2 cores, and runs them two at a time.
group-components:
  small: 16
cores: 2

# squeue works without accounting, and sees a cancelled job.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
