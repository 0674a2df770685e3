: The counterpart of subworld.HalfGap, for the comparison with NEURON.
NEURON { POINT_PROCESS HalfGap  RANGE r, i, vgap  ELECTRODE_CURRENT i }
PARAMETER { r = 1e10 }
ASSIGNED { v vgap i }
BREAKPOINT { i = (vgap - v) / r }
