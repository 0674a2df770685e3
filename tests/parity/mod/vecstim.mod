: Fires at the times in a Vector, in the manner of NEURON's VecStim.
NEURON { ARTIFICIAL_CELL VecStim  POINTER ptr }
ASSIGNED { index etime ptr }
INITIAL { index = 0  element()  if (index > 0) { net_send(etime, 1) } }
NET_RECEIVE (weight) {
    net_event(t)
    element()
    if (index > 0) { net_send(etime - t, 1) }
}
PROCEDURE element() {
VERBATIM
    IvocVect* times = (IvocVect*) _p_ptr;
    int i = (int) index;
    index = -1;
    if (times && i < vector_capacity(times)) {
        double* px = vector_vec(times);
        etime = px[i];
        index = i + 1;
    }
ENDVERBATIM
}
PROCEDURE play() {
VERBATIM
    *((IvocVect**) &_p_ptr) = vector_arg(1);
ENDVERBATIM
}
