# @package _global_
# Names a sweep's jobs by what is swept alone, as in z=10,m=5. Choose it with +names=short.
hydra:
  sweep:
    subdir: ${short_job_folder:}
