: BEFORE and AFTER, POINTER, RANDOM, and a current that changes what it reads
NEURON {
    POINT_PROCESS Hooked
    NONSPECIFIC_CURRENT i
    POINTER seen, turned
    RANDOM dice
    RANGE trail, calls, noise_now
}
ASSIGNED { v i seen turned trail calls noise_now }
BEFORE INITIAL { trail = 1 }
INITIAL { trail = 2 * trail  calls = 0  random_setseq(dice, 3) }
AFTER INITIAL { trail = trail + 5 }
BEFORE BREAKPOINT { trail = 0.9 * trail + seen / 100 }
BREAKPOINT {
    calls = calls + 1
    i = 1e-4 * calls + noise_now * trail
}
AFTER SOLVE { turned = 0.99 * turned + trail }
BEFORE STEP {
    noise_now = random_normal(dice, 0, 0.1)
    noise_now = noise_now + random_uniform(dice, -1, 1)
    noise_now = noise_now * random_negexp(dice, 0.1)
}
