TITLE A fast potassium current that ends the spike, and a slow one that makes the cell adapt

NEURON {
    SUFFIX kv
    USEION k READ ek WRITE ik
    RANGE gfast, gslow
}
PARAMETER {
    gfast = 0.04 (S/cm2)
    gslow = 0 (S/cm2)
}
ASSIGNED { v (mV)  ek (mV)  ik (mA/cm2) }
STATE { n p }

INITIAL {
    n = boltzmann(v, -22, 9)
    p = boltzmann(v, -30, 7)
}
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ik = (gfast * n^2 + gslow * p) * (v - ek)
}
DERIVATIVE gates {
    n' = (boltzmann(v, -22, 9) - n) / 1.5
    p' = (boltzmann(v, -30, 7) - p) / 80
}
INCLUDE "boltzmann.inc"
