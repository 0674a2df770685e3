: COMPARTMENT, <<, two reactants, arrays, FROM and DEFINE
DEFINE N 4
NEURON { SUFFIX shells  USEION ca READ ica, cai WRITE cai  GLOBAL volume }
ASSIGNED { v ica cai diam volume[N] }
STATE { ca[N] bound[N] free[N] pair }
LOCAL is_measured
INITIAL {
    if (!is_measured) {
        FROM k = 0 TO N - 1 { volume[k] = (N - k) / N }
        is_measured = 1
    }
    FROM k = 0 TO N - 1 { ca[k] = cai  free[k] = 0.003  bound[k] = 0 }
}
BREAKPOINT { SOLVE spread METHOD sparse }
KINETIC spread {
    COMPARTMENT k, diam * volume[k] { ca bound free }
    ~ ca[0] << (-ica * diam * 0.2)
    FROM k = 0 TO N - 2 { ~ ca[k] <-> ca[k + 1] (9, 9) }
    FROM k = 0 TO N - 1 { ~ ca[k] + free[k] <-> bound[k] (800, 2) }
    ~ 2 bound[0] <-> pair (50, 0.1)
    ~ ca[3] -> (1.5)
    cai = ca[0]
}
