PROCEDURE rates(v (mV)) {
    LOCAL speed
    UNITSOFF
    if (v == half) { v = v + 1e-4 } ? the other kind of comment
    speed = q10^((celsius - 20 (degC)) / 10)
    minf = trap(half - v, 6) / (trap(half - v, 6) + trap(v - half, 6))
    mtau = product(3) / speed / (1 + minf)
    UNITSON
}
FUNCTION trap(x, y) (mV) {
    if (fabs(x / y) < 1e-6) { trap = y } else if (x > 500) { trap = 0 } else { trap = x / (exp(x / y) - 1) }
}
FUNCTION product(n) {
    if (n > 1) { product = n * product(n - 1) } else { product = 1 }
}
