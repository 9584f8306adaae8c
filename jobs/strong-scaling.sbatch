#!/usr/bin/env bash
# Strong scaling: one snapshot file on more and more ranks.
# Usage: sbatch [-p PARTITION -A ACCOUNT -n RANKS -t TIME] jobs/strong-scaling.sbatch NETWORK.h5 DIR [options of scale]
# Options of sbatch override the lines below. The rank counts double up to RANKS, unless --ranks lists others.
#SBATCH --job-name=mpidnc-strong
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --no-requeue
set -euo pipefail
network=${1:?give the snapshot file} folder=${2:?give the directory to write into}
ranks=$SLURM_NTASKS
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do
  ranks+=,$count
done
exec mpidnc scale --launcher=srun --ranks="$ranks" --output="$folder" "${@:3}" -- "$network"
