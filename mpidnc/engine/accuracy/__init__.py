"""The checks of every answer: residuals, refinement, and the bound on the MSE."""
