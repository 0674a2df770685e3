NEURON { SUFFIX pool  USEION ca READ ica WRITE cai  RANGE depth, tau, rest }
PARAMETER { depth = 1  tau = 80  rest = 5e-5 }
ASSIGNED { ica inflow }
STATE { cai }
BREAKPOINT { SOLVE shell METHOD cnexp }
DERIVATIVE shell {
    inflow = -1e4 * ica / (2 * 96485.33 * depth)
    if (inflow < 0) { inflow = 0 }
    cai' = inflow + (rest - cai) / tau
}
