: A VecStim
NEURON { ARTIFICIAL_CELL VecStim  POINTER ptr }
ASSIGNED { ptr index etime }
INITIAL {
    index = 0
    element()
    if (index > 0) { net_send(etime - t, 1) }
}
NET_RECEIVE(w) {
    if (flag == 1) {
        net_event(t)
        element()
        if (index > 0) { net_send(etime - t, 1) }
    }
}
PROCEDURE element() {
VERBATIM
    IvocVect* times = (IvocVect*)_p_ptr;
    int i = index;
    if (times && i < vector_capacity(times)) {
        double* px = vector_vec(times);
        etime = px[i];
        index += 1;
    } else { index = -1; }
ENDVERBATIM
}
PROCEDURE play() {
VERBATIM
    *(void**)(&_p_ptr) = vector_arg(1);
ENDVERBATIM
}
