: Moves an event that belongs to a connection, and keeps a state in a parameter
NEURON { ARTIFICIAL_CELL Postponing  RANGE pause }
PARAMETER { pause = 1 }
ASSIGNED { due }
INITIAL { due = -1 }
NET_RECEIVE(w, uses) {
    if (flag == 1) {
        net_event(t)
        uses = uses + 1
        pause = pause + w * uses
        due = -1
    } else if (due < 0) {
        due = t + pause
        net_send(pause, 1)
    } else {
        due = due + w
        net_move(due)
    }
}
