"""For `from neuron import gui`. In NEURON that loads the run system, which `h` always has, and opens a window."""
