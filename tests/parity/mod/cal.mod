: The mod files cal, pool, kca and kslow are the counterparts of examples/mechanisms.py.
NEURON { SUFFIX cal  USEION ca READ eca WRITE ica  RANGE gbar }
PARAMETER { gbar = 0.002 }
ASSIGNED { v eca ica alpha beta }
STATE { m }
INITIAL { rates(v)  m = alpha / (alpha + beta) }
BREAKPOINT { SOLVE gate METHOD cnexp  ica = gbar * m * m * (v - eca) }
DERIVATIVE gate { rates(v)  m' = alpha * (1 - m) - beta * m }
PROCEDURE rates(v) {
    alpha = 0.055 * (-27 - v) / (exp((-27 - v) / 3.8) - 1)
    beta = 0.94 * exp((-75 - v) / 17)
}
