TITLE cnexp, FUNCTION, PROCEDURE, if, GLOBAL, constants in UNITS, INCLUDE, and the functions of C
NEURON {
    SUFFIX gates
    USEION k READ ek, ki, ko WRITE ik
    NONSPECIFIC_CURRENT il
    RANGE gbar, g, zoo, drive, tick
    GLOBAL half, minf
    THREADSAFE
}
UNITS {
    (mV) = (millivolt)
    F = (faraday) (10000 coulomb)
    KF = (faraday) (kilocoulombs)
    R = (k-mole) (joule/degC)
    PI = (pi) (1)
    TWO = 2 (1)
}
PARAMETER {
    v (mV)
    celsius = 22 (degC)
    gbar = 0.0123456789 (S/cm2) <0, 1e9>
    half = -30 (mV)
    h0 = 0.25
}
CONSTANT { q10 = 2.3456789012 }
ASSIGNED { ek ki ko ik il g minf mtau zoo drive tick diam area }
STATE { m FROM 0 TO 1  h  total  square START 0.8 }
INITIAL {
    rates(v)
    m = minf
    states()
}
BREAKPOINT {
    SOLVE states METHOD cnexp
    g = gbar * m^3 * h
    ik = g * (v - ek)
    drive = nrn_ghk(v, ki, ko, 1) * R / F / KF * PI / TWO * diam / area
    il = 1e-3 * drive
    tick = at_time(10)
    zoo = tanh(v / 50) + sinh(v / 60) + cosh(v / 70) + tan(v / 90) + log10(v * v) + atan2(v, 3) + erf(v / 40)
    zoo = zoo + ceil(v / 7) + floor(v / 9) + fmod(v, 4) + pow(v / 50, floor(h * 4) + 2) + fabs(v)^0.3 - v^2 / 1000
    zoo = zoo + (v > -20 && v <= 5 || !(v >= -80)) + (v != 0) + asin(m) + acos(m) + atan(v) + sin(v) * cos(v) + sqrt(h)
}
DERIVATIVE states {
    rates(v)
    m' = (minf - m) / mtau
    if (v < -40) { h' = 0.1 * (1 - h) - m * h } else { h' = -h / 30 }
    total' = m
    square' = -0.01 * square * square
}
INCLUDE "rates.inc"
