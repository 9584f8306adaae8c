#!/usr/bin/env bash
# Installs the peers on Debian or Ubuntu: libraries for the system, and their wrappers for the given pip.
set -euo pipefail
packages=(libsuitesparse-dev libopenblas-dev libmumps-dev libopenmpi-dev openmpi-bin)
if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
  as_root=$([[ $EUID == 0 ]] || echo sudo)
  $as_root apt-get update
  $as_root apt-get install --yes --no-install-recommends "${packages[@]}"
fi
CPPFLAGS=-I/usr/include/suitesparse "$1" install --quiet 'scikit-sparse<0.5' mkl matplotlib
