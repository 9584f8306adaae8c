#!/usr/bin/env bash
# Weak scaling: a generated network that grows with the ranks.
# Usage: sbatch [-p PARTITION -A ACCOUNT -n RANKS -t TIME] jobs/weak-scaling.sbatch RRHS_PER_RANK DIR [options of scale]
# Options of sbatch override the lines below. The rank counts double up to RANKS, unless --ranks lists others.
#SBATCH --job-name=mpidnc-weak
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --no-requeue
set -euo pipefail
size=${1:?give the RRHs per rank} folder=${2:?give the directory to write into}
ranks=$SLURM_NTASKS
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
  ranks+=,$count
done
exec mpidnc scale --launcher=srun --ranks="$ranks" --output="$folder" --weak="$size" "${@:3}"
