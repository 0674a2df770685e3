: A stream that an h.Random lends, as synapses with random release have it
NEURON { POINT_PROCESS Releasing  POINTER rng  RANGE total }
ASSIGNED { rng total }
INITIAL { total = 0 }
NET_RECEIVE(w) { total = total + w * chance() }
FUNCTION chance() {
VERBATIM
    if (_p_rng) { _lchance = nrn_random_pick((Rand*)_p_rng); } else {
ENDVERBATIM
    chance = scop_random()
VERBATIM
    }
ENDVERBATIM
}
PROCEDURE setRNG() {
VERBATIM
    void** pv = (void**)(&_p_rng);
    if (ifarg(1)) { *pv = nrn_random_arg(1); } else { *pv = (void*)0; }
ENDVERBATIM
}
