"""DNC beside the usual receivers of a cell-free network, with estimated channels."""

import numpy as np

import mpidnc

study = mpidnc.simulate(preset="cell-free", setups=8, snapshots=8)

full = study.receivers["mmse"]
for name, each in study.receivers.items():
    share = np.mean(each.spectral_efficiency > 6)  # of setups x users
    print(
        f"{name:7} {each.mean:.2f} ± {each.standard_error:.2f} bit/s/Hz, {each.mean / full.mean:4.0%} of MMSE, "
        f"{share:4.0%} of users above 6, {each.flops_per_block / 1e6:4.1f} Mflop per block"
    )
