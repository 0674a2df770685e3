NEURON { SUFFIX kslow  USEION k READ ek WRITE ik  RANGE gbar }
PARAMETER { gbar = 0.001 }
ASSIGNED { v ek ik }
STATE { closed opened inactivated }
INITIAL { SOLVE scheme STEADYSTATE sparse }
BREAKPOINT { SOLVE scheme METHOD sparse  ik = gbar * opened * (v - ek) }
KINETIC scheme {
    ~ closed <-> opened (0.2 * exp(v / 25), 0.05 * exp(-v / 30))
    ~ opened <-> inactivated (0.03, 0.004)
    CONSERVE closed + opened + inactivated = 1
}
