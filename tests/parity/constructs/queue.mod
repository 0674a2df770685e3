: Loops and indices that are known only in the run, in a small array and in a large one
NEURON { POINT_PROCESS Queue  NONSPECIFIC_CURRENT i  RANGE count, recent, halvings }
ASSIGNED { v i count onset[200] recent[3] halvings }
INITIAL { count = 0 }
BREAKPOINT {
    LOCAL g
    g = 0
    FROM k = 0 TO count - 1 { g = g + (t - onset[k]) * exp(onset[k] - t) }
    i = 0.1 * g * v
}
NET_RECEIVE(w) {
    LOCAL x
    onset[count] = t
    x = fmod(count, 3)
    recent[x] = w
    count = count + 1
    x = t
    while (x > 1) {
        x = x / 2
        if (x < 20) { halvings = halvings + 1 }
        if (x < w * 5) {
            VERBATIM
            break;
            ENDVERBATIM
        }
    }
}
