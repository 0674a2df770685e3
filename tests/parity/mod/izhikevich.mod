: The counterpart of subworld.Izhi2007b, with u stepped inside the current.
NEURON { POINT_PROCESS Izhi2007b  RANGE C, k, vr, vt, vpeak, a, b, c, d, Iin, u  NONSPECIFIC_CURRENT i }
PARAMETER { C = 1  k = 0.7  vr = -60  vt = -40  vpeak = 35  a = 0.03  b = -2  c = -50  d = 100  Iin = 0 }
ASSIGNED { v i u last }
INITIAL { u = 0  last = 0  net_send(0, 1) }
BREAKPOINT {
    u = u + (t - last) * a * (b * (v - vr) - u)
    last = t
    i = (u - Iin - k * (v - vr) * (v - vt)) / C / 1000
}
NET_RECEIVE (weight) {
    if (flag == 1) {
        WATCH (v > vpeak) 2
        v = vr
    }
    if (flag == 2) {
        net_event(t)
        v = c
        u = u + d
    }
}
