"""The paper's formulas: distance laws, the threshold, the cost model and the BBU-pool planner.

Lengths are in metres and densities per square metre. Powers are linear, in units of the noise N0.
"""
