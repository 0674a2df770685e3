"""The array interface to the simulator: `Network` and `Ensemble`."""
