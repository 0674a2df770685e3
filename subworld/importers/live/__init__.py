"""Reads out what NEURON has built. NEURON is imported only when a call needs it."""

from .cells import from_neuron

__all__ = ["from_neuron"]
