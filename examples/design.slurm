#!/bin/bash
# Rank a case's designs on a cluster: sbatch design.slurm case.toml
#
# Install hedgegrid with its extra `mpi`, so that mpi4py uses the cluster's own MPI, and submit
# from a shell in which that MPI and the virtual environment are loaded.
#SBATCH --job-name=hedgegrid-design
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --requeue

set -euo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1  # each rank has one core

# The archive holds every finished design, so a job that is cut short resumes when it runs again.
case="${1:?give the case file}"
mpiexec -n "$SLURM_NTASKS" hedgegrid design "$case" --dispatch ph --scenarios 16 -o design.h5
