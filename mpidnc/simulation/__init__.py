"""`mpidnc simulate` finds each user's spectral efficiency by Monte Carlo, in memory.

    experiment        the options of a study, beside those of its scenario
    setups            one draw of a scenario, with its pilots, serving sets and channel estimator
    receivers/        the ways of combining; a new combiner belongs there
    whitened_system   the engine's MMSE system, for the receivers that need it
    flops             what a receiver costs
    outcome           each user's rate under each receiver, over the snapshots of one setup
    run, saved        the loop over setups on all ranks, and the files from which it resumes

Statistics over setups, sweeps, tables and plots are in `studies.simulation`.
"""
