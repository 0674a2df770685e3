: State for each connection, FOR_NETCONS, a changing weight, and events to itself
NEURON { POINT_PROCESS Depressing  NONSPECIFIC_CURRENT i  RANGE on }
ASSIGNED { v i on }
STATE { g }
INITIAL { on = 0 }
BREAKPOINT {
    SOLVE decay METHOD cnexp
    i = g * (1 + on) * v
}
DERIVATIVE decay { g' = -g / 3 }
NET_RECEIVE(w (uS), left, last (ms)) {
    INITIAL { left = 1  last = -100 }
    if (flag == 0) {
        left = 1 - (1 - left) * exp((last - t) / 50)
        state_discontinuity(g, g + w * left)
        left = left / 2
        last = t
        on = on + left
        net_send(2.2, 7)
        FOR_NETCONS(other_w, other_left, other_last) {
            other_w = other_w * (1 + 0.1 * exp((other_last - t) / 10))
        }
    } else if (flag == 7) {
        on = on - left
    }
}
