import numpy as np
from numpy.typing import NDArray

def mixed_sum(words: NDArray[np.uint64], first: int) -> int: ...
