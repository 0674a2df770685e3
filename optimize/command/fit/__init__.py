"""`bbsfarm fit`: from files of sweeps to a model, a verdict and a report."""
