: A synapse with a second weight that it starts itself, and a third that it leaves to the user.
NEURON { POINT_PROCESS Tiring  RANGE tau  RANDOM luck  NONSPECIFIC_CURRENT i }
PARAMETER { tau = 2 }
ASSIGNED { v i }
STATE { g }
INITIAL { g = 0  random_setseq(luck, 0) }
BREAKPOINT { SOLVE decay METHOD cnexp  i = g * v }
DERIVATIVE decay { g' = -g / tau }
NET_RECEIVE (weight, left, extra) {
    INITIAL { left = 1 }
    g = g + weight * left * (0.5 + random_uniform(luck)) + extra
    left = 0.9 * left
}
