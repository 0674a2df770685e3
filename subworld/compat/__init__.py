"""NEURON's `h` for network scripts: objects that describe a model, and fill a blueprint at `finitialize`."""
