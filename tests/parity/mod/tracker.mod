: A conductance that follows a voltage elsewhere. It has one of each thing that a read-out must find.
NEURON { POINT_PROCESS Tracker  RANGE gain  GLOBAL tau  POINTER watched  NONSPECIFIC_CURRENT i }
INCLUDE "tracker.inc"
ASSIGNED { v i watched }
STATE { s }
INITIAL { s = 0 }
BREAKPOINT { SOLVE follow METHOD cnexp  i = (gain[0] + gain[1] * s) * v }
DERIVATIVE follow { s' = (1 / (1 + exp(-watched / 5)) - s) / tau }
