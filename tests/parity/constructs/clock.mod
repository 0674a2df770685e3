: ARTIFICIAL_CELL, net_move, net_event, and the old random numbers
NEURON { ARTIFICIAL_CELL Clock  RANGE due, drawn }
ASSIGNED { due drawn }
INITIAL {
    due = 5 + exprand(2)
    net_send(due, 1)
}
NET_RECEIVE(w) {
    if (flag == 1) {
        net_event(t)
        drawn = drawn + poisrand(3)
        due = t + 4 + fabs(normrand(1, 2)) + scop_random()
        net_send(due - t, 1)
    } else {
        due = due + 5 * w
        net_move(due)
    }
}
