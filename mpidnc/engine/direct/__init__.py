"""The direct method: the paper's six steps, the borders that ranks share, and selected inversion."""
