#!/usr/bin/env bash
# Detects a snapshot file on every core of this machine, and evaluates the result.
# Usage: jobs/workstation.sh NETWORK.h5 RESULT.h5 [options of mpidnc detect]     RANKS=4 sets the rank count.
set -euo pipefail
network=${1:?give the snapshot file} result=${2:?give the result file}
cores=$(python3 -c 'import psutil; print(psutil.cpu_count(logical=False) or 1)')
mpiexec -n "${RANKS:-$cores}" mpidnc detect --output="$result" "${@:3}" -- "$network"
mpidnc evaluate -- "$network" "$result"
