TITLE A transient sodium current

NEURON {
    SUFFIX nat
    USEION na READ ena WRITE ina
    RANGE gbar
}
PARAMETER { gbar = 0.1 (S/cm2) }
ASSIGNED { v (mV)  ena (mV)  ina (mA/cm2) }
STATE { m h }

INITIAL {
    m = boltzmann(v, -34, 6)
    h = boltzmann(v, -55, -6.5)
}
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ina = gbar * m^3 * h * (v - ena)
}
DERIVATIVE gates {
    m' = (boltzmann(v, -34, 6) - m) / 0.06
    h' = (boltzmann(v, -55, -6.5) - h) / (0.4 + 5 * boltzmann(v, -45, -8))
}
INCLUDE "boltzmann.inc"
