: TABLE, FUNCTION_TABLE, and the step of a PROCEDURE
NEURON { SUFFIX tabled  NONSPECIFIC_CURRENT i  RANGE gbar, inf, given, left_over  GLOBAL slope }
INDEPENDENT { t FROM 0 TO 1 WITH 1 (ms) }
PARAMETER { gbar = 0.002  slope = 9  low = -80  dt (ms) }
ASSIGNED { v i inf[2] share given left_over }
STATE { m h }
INITIAL {
    rates(v)
    m = inf[0]
    h = inf[1]
}
BREAKPOINT {
    SOLVE advance
    i = gbar * m * h * (v + 20) * bell(v) * given
}
PROCEDURE advance() {
    rates(v)
    given = measured(v)
    m = m + share * (inf[0] - m)
    if (v > 20) {
        VERBATIM
        return 0;
        ENDVERBATIM
    }
    h = h + share / 10 * (inf[1] - h)
    VERBATIM
    return 0; /* as old files have it */
    ENDVERBATIM
}
PROCEDURE rates(v) {
    TABLE inf, share DEPEND dt, slope, low FROM low TO 30 WITH 17
    FROM k = 0 TO 1 { inf[k] = 1 / (1 + exp((2 * k - 1) * (v + 40) / slope)) }
    left_over = v
    share = 1 - exp(-dt / (1 + inf[0]))
}
FUNCTION bell(x) {
    TABLE FROM -100 TO 100 WITH 30
    bell = exp(-x * x / 2000)
}
FUNCTION_TABLE measured(v (mV)) (1)
VERBATIM
#include <math.h>
ENDVERBATIM
