"""The solver engine.

`Driver` is its door: it takes a `Batch` of snapshots and returns their `Estimates`.
"""

from mpidnc.engine.accuracy.mse import doubt_warning
from mpidnc.engine.batch import Batch, Estimates, Powers
from mpidnc.engine.driver import Driver, Stream
from mpidnc.engine.policy.costs import Demand

__all__ = ["Batch", "Demand", "Driver", "Estimates", "Powers", "Stream", "doubt_warning"]
