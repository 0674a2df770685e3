"""The constants of `neuron.units`: write `5 * ms` or `200 * µm`."""

ms = mV = mM = um = µm = 1
us = µs = uM = µM = uV = µV = nm = 1e-3
nM = 1e-6
s = sec = V = M = 1e3
mm, cm, m = 1e3, 1e4, 1e6
minute, hour, day = 6e4, 3.6e6, 8.64e7

__all__ = ["M", "V", "cm", "day", "hour", "m", "mM", "mV", "minute", "mm", "ms", "nM", "nm", "s", "sec"]
__all__ += ["uM", "uV", "um", "us", "μM", "μV", "μm", "μs"]
