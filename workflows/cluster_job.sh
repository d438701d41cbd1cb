#!/bin/sh
# One batch job that runs a sweep on its own cores: sbatch workflows/cluster_job.sh CONFIG DIR
# If it is pre-empted or runs out of time, the same job goes on from the finished runs.
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --requeue
exec rbmsweep run "$1" --out "$2" --workers "${SLURM_CPUS_PER_TASK:-1}"
