: KINETIC, CONSERVE, STEADYSTATE, LINEAR and NONLINEAR
NEURON { SUFFIX scheme  USEION na READ ena WRITE ina  RANGE gbar, net }
PARAMETER { gbar = 0.01 }
ASSIGNED { v ena ina net }
STATE { closed open shut  p q r  root other }
INITIAL {
    SOLVE moves STEADYSTATE sparse
    SOLVE balance
    root = 1
    other = 1
    SOLVE curve
}
BREAKPOINT {
    SOLVE moves METHOD sparse
    ina = gbar * open * (v - ena) * (p + q * r + root * other)
}
KINETIC moves {
    ~ closed <-> open (2 * exp(v / 25), 0.4)
    net = f_flux - b_flux
    ~ open <-> shut (0.3, 0.02 * exp(-v / 40))
    CONSERVE closed + open + shut = 1
}
LINEAR balance {
    ~ 2 * q + r = 1
    ~ p - v / 100 * r = 0.5
    ~ p + q + r = 1.2
}
NONLINEAR curve {
    ~ root * root + other = 3
    ~ exp(other) = 2 * root
}
