"""The solvers that mpidnc is measured against. None of them is a dependency of the package."""
