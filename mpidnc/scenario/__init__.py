"""A scenario turns options into positions, gains and kept links, for `generate` and `simulate`.

    options      the options, with their ranges, defaults and presets
    deployment   where the RRHs and the users stand, and which channel models join them
    gains        the mean power of every link that is simulated, and `reach` for a large network
    threshold    the rules that say which links a receiver keeps
    footprint    how many links fit in memory

A new option, preset or rule for keeping links belongs here. The formulas of a new channel model
belong in `radio`, and only the option that chooses it comes here.
"""
