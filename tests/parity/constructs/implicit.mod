: derivimplicit, and a concentration
NEURON { SUFFIX implicit  USEION ca READ ica, cai WRITE cai  RANGE pumped }
ASSIGNED { v ica pumped }
STATE { cai (mM) <1e-9>  x z }
INITIAL { cai = 1e-4  x = 0.1 }
BREAKPOINT { SOLVE change METHOD derivimplicit }
DERIVATIVE change {
    pumped = 0.002 * cai / (cai + 1e-3)
    cai' = -0.5 * ica - pumped
    x' = 100 * cai - x * z
    z' = x - z * z
}
