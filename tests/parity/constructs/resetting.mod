: WATCH, a voltage that is assigned, and ELECTRODE_CURRENT
NEURON { POINT_PROCESS Resetting  ELECTRODE_CURRENT i  RANGE amp, falls }
PARAMETER { amp = 2 (nA) }
ASSIGNED { v i falls }
INITIAL { net_send(0, 4) }
BREAKPOINT { i = amp - 0.01 * v }
NET_RECEIVE(w) {
    if (flag == 2) {
        net_event(t)
        v = -60
    }
    if (flag == 3) { falls = falls + 1 }
    if (flag == 4) { WATCH (v > 30) 2, (v < -80) 3 }
}
