: The channels of a one-compartment cell: sodium and potassium for the spike, with the rates of Traub and Miles, a slow
: potassium channel, one that spikes open, and one that hyperpolarisation opens. They do not follow the temperature.

NEURON {
    SUFFIX conductances
    RANGE leak, e_leak, sodium, potassium, threshold, speed, outward, v_outward, tau_outward, slow, tau_slow
    RANGE sag, v_sag, tau_sag, e_k
    NONSPECIFIC_CURRENT i
}

PARAMETER {
    leak = 5e-5 (S/cm2)
    e_leak = -70 (mV)
    sodium = 0.05 (S/cm2)
    potassium = 0.005 (S/cm2)
    threshold = -56 (mV)  : shifts the rates of those two
    speed = 1  : multiplies the rates of inactivation and of the potassium channel, and so sets the spike's width
    outward = 1e-4 (S/cm2)
    v_outward = -35 (mV)
    tau_outward = 50 (ms)
    slow = 1e-5 (S/cm2)  : about what each spike adds
    tau_slow = 200 (ms)
    sag = 1e-5 (S/cm2)
    v_sag = -80 (mV)
    tau_sag = 50 (ms)
    e_k = -90 (mV)
}

CONSTANT {
    e_na = 50 (mV)
    e_sag = -30 (mV)
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
}

STATE {
    m
    h
    n
    opened
    past
    sagging
}

INITIAL {
    LOCAL u
    u = v - threshold
    m = m_opens(u) / (m_opens(u) + m_closes(u))
    h = h_opens(u) / (h_opens(u) + h_closes(u))
    n = n_opens(u) / (n_opens(u) + n_closes(u))
    opened = sigmoid((v - v_outward) / 7)
    past = 0
    sagging = sigmoid((v_sag - v) / 8)
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    i = leak * (v - e_leak) + sodium * m^3 * h * (v - e_na) + sag * sagging * (v - e_sag)
    i = i + (potassium * n^4 + outward * opened + slow * past) * (v - e_k)
}

DERIVATIVE states {
    LOCAL u
    u = v - threshold
    m' = m_opens(u) * (1 - m) - m_closes(u) * m
    h' = speed * (h_opens(u) * (1 - h) - h_closes(u) * h)
    n' = speed * (n_opens(u) * (1 - n) - n_closes(u) * n)
    opened' = (sigmoid((v - v_outward) / 7) - opened) / tau_outward
    past' = speed * m^3 - past / tau_slow
    sagging' = (sigmoid((v_sag - v) / 8) - sagging) / tau_sag
}

FUNCTION sigmoid(x) {
    sigmoid = 1 / (1 + exp(-x))
}

FUNCTION rectified(x, scale) {
    if (fabs(x / scale) < 1e-6) {
        rectified = scale + x / 2
    } else {
        rectified = x / (1 - exp(-x / scale))
    }
}

FUNCTION m_opens(u) {
    m_opens = 0.32 * rectified(u - 13, 4)
}

FUNCTION m_closes(u) {
    m_closes = 0.28 * rectified(40 - u, 5)
}

FUNCTION h_opens(u) {
    h_opens = 0.128 * exp((17 - u) / 18)
}

FUNCTION h_closes(u) {
    h_closes = 4 * sigmoid((u - 40) / 5)
}

FUNCTION n_opens(u) {
    n_opens = 0.032 * rectified(u - 15, 5)
}

FUNCTION n_closes(u) {
    n_closes = 0.5 * exp((10 - u) / 40)
}
