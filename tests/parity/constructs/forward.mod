: euler, and an ion of its own whose reversal potential follows
NEURON { SUFFIX forward  USEION cl READ ecl, clo WRITE icl, cli VALENCE -1  RANGE gbar }
PARAMETER { gbar = 0.003 }
ASSIGNED { v ecl clo icl }
STATE { cli slow }
INITIAL { cli = 0.08 * clo }
BREAKPOINT {
    SOLVE change METHOD euler
    icl = gbar * (v - ecl)
}
DERIVATIVE change {
    cli' = 0.01 * icl + (0.08 - cli) / 20
    slow' = cli - slow
}
