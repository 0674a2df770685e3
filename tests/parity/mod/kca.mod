NEURON { SUFFIX kca  USEION k READ ek WRITE ik  USEION ca READ cai  RANGE gbar, half }
PARAMETER { gbar = 0.001  half = 0.02 }
ASSIGNED { v ek ik cai steady }
STATE { z }
INITIAL { z = cai^2 / (cai^2 + half^2) }
BREAKPOINT { SOLVE gate METHOD cnexp  ik = gbar * z * (v - ek) }
DERIVATIVE gate { steady = cai^2 / (cai^2 + half^2)  z' = (steady - z) / 3 }
