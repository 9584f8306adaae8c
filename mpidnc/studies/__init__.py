"""The paper's figures, scaling studies and plots."""
