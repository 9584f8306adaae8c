"""The iterative method: a factor of the strong links preconditions conjugate gradients on all links."""
