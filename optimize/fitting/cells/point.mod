: An adaptive point cell: an exponential upswing with a reset, rectifiers, a sag, and three effects of each spike.
: Conductances are densities, so that with 1 uF/cm2 they are rates in 1/ms. The cell starts at `rest`, and
: with no current it stays there, unless its threshold is so near that it fires by itself.

NEURON {
    POINT_PROCESS AdaptivePoint
    RANGE rest, leak, inward, sag, tau_sag, outward, v_outward, tau_outward
    RANGE threshold, slope, v_reset, fast, tau_fast, slow, tau_slow, rise, tau_rise, creep
    NONSPECIFIC_CURRENT i
}

PARAMETER {
    rest = -70 (mV)
    leak = 0.05 (mS/cm2)
    inward = 0.1  : the share that the leak gains for each 10 mV below rest
    sag = 0.01 (mS/cm2)  : a current that slowly opposes any change of voltage
    tau_sag = 50 (ms)
    outward = 0.05 (mS/cm2)  : a potassium conductance that opens with depolarisation
    v_outward = -45 (mV)
    tau_outward = 30 (ms)
    threshold = -50 (mV)
    slope = 2 (mV)
    v_reset = -55 (mV)
    fast = 0.05 (mS/cm2)  : the potassium conductances that each spike adds
    tau_fast = 10 (ms)
    slow = 0.005 (mS/cm2)
    tau_slow = 200 (ms)
    rise = 1 (mV)  : what each spike adds to the threshold
    tau_rise = 50 (ms)
    creep = 0  : the share of any voltage above the threshold by which that rises too
}

CONSTANT {
    e_k = -90 (mV)
    v_peak = 20 (mV)
}

ASSIGNED {
    v (mV)
    i (nA)
    area (um2)
    at_rest (uA/cm2)
}

STATE {
    lagging (mV)
    opened
    recent
    past
    raised (mV)
    upswing (uA/cm2)
}

INITIAL {
    v = rest
    lagging = rest
    opened = opening(rest)
    recent = 0
    past = 0
    raised = 0
    upswing = sodium(rest)
    at_rest = outward * opened * (rest - e_k)
    net_send(0, 1)
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    i = leak * (v - rest) + sag * (lagging - rest) + (outward * opened + fast * recent + slow * past) * (v - e_k)
    if (v < rest) {
        i = i - leak * inward * (v - rest) * (v - rest) / 10
    }
    i = (i - upswing - at_rest) * area * 1e-5
}

DERIVATIVE states {
    lagging' = (capped(v) - lagging) / tau_sag
    opened' = (opening(capped(v)) - opened) / tau_outward
    recent' = -recent / tau_fast
    past' = -past / tau_slow
    raised' = (creep * fmin(fmax(v - threshold, 0), 40) - raised) / tau_rise
    upswing = sodium(v)  : held for a step, because its steep slope would upset the implicit method
}

FUNCTION capped(u (mV)) (mV) {
    capped = fmin(u, threshold + 15)
}

FUNCTION opening(u (mV)) {
    opening = 1 / (1 + exp((v_outward - u) / 6))
}

FUNCTION sodium(u (mV)) (uA/cm2) {
    sodium = fmin(leak * slope * exp(fmin((u - threshold - raised) / slope, 30)), 300)
}

NET_RECEIVE(weight) {
    if (flag == 1) {
        WATCH (v > v_peak) 2
    } else if (flag == 2) {
        net_event(t)
        v = v_reset
        upswing = sodium(v_reset)
        recent = recent + 1
        past = past + 1
        raised = raised + rise
    }
}
