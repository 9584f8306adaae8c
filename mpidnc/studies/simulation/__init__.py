"""A study of `simulate` pools its setups into statistics, sweeps an option, and writes the files.

The setups themselves, and the receivers that are judged on them, are in `mpidnc.simulation`.
"""
