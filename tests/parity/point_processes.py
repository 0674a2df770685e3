"""Clamps, counters and integrators: `point_processes.py neuron|bbs` prints what they do as JSON."""

import random

from cases import ball, h, report, run


def traces(until, *pointers):
    vectors = [h.Vector().record(pointer) for pointer in pointers]
    run(until)
    return list(map(list, vectors))


def a_single_electrode_clamp():
    soma, _ = ball("hh")
    clamp = h.SEClamp(soma(0.5))
    found = [clamp.rs, clamp.dur1, clamp.amp3]
    clamp.dur1, clamp.amp1, clamp.dur2, clamp.amp2, clamp.dur3, clamp.amp3 = 1, -70, 2.0125, 10, 1, -50
    for clamp.rs in 5, 0.01:
        found.append(traces(6, soma(0.5)._ref_v, clamp._ref_i, clamp._ref_vc))
    run(2)
    found.append(clamp.i)
    clamp.amp2 = 20
    h.fcurrent()
    found.append(clamp.i)
    ramp, times = h.Vector([-80, 20]), h.Vector([0, 3])
    ramp.play(clamp._ref_amp1, times, True)
    clamp.dur1 = 1e9
    return [found, traces(3, soma(0.5)._ref_v, clamp._ref_i, clamp._ref_vc)]


def a_clamp_with_two_electrodes():
    soma, _ = ball("hh")
    clamp = h.VClamp(soma(0.5))
    found = [clamp.gain, clamp.rstim, clamp.tau1, clamp.tau2, list(clamp.amp), len(clamp.dur)]
    for k, (dur, amp) in enumerate([(1, -70), (2, 0), (1, -40)]):
        clamp.dur[k], clamp.amp[k] = dur, amp
    for clamp.gain, clamp.tau1, clamp.tau2, clamp.rstim, clamp.fac in (1e5, 0.001, 0, 1, 0), (300, 0.05, 0.2, 4, 1):
        v, i = traces(5, soma(0.5)._ref_v, clamp._ref_i)
        found += [v, [current / 1000 for current in i]]  # the gain magnifies the voltage's rounding
    steps = h.Vector([-60, -30, -50]).play(clamp._ref_amp[1], 1)
    return [found, traces(4, soma(0.5)._ref_v), len(steps)]


def an_alpha_synapse():
    soma, _ = ball()
    synapse = h.AlphaSynapse(soma(0.5))
    found = [synapse.onset, synapse.tau, synapse.gmax, synapse.e]
    synapse.onset, synapse.tau, synapse.gmax, synapse.e = 1, 0.3, 0.01, -5
    return [found, traces(5, soma(0.5)._ref_v, synapse._ref_i)]


def counting_spikes():
    soma, _clamp = ball("hh", 0.2)
    counter, times, found = h.APCount(soma(0.5)), h.Vector([7, 7, 7, 7, 7, 7]), []
    counter.record(times)
    for threshold in counter.thresh, -69, 0:
        counter.thresh = threshold
        run(40)
        found.append([counter.n, counter.time, counter.firing, list(times)])
    h.frecord_init()
    found.append(list(times))
    counter.n = 0
    h.continuerun(60)
    found.append([counter.n, list(times)])
    counter.record()
    run(20)
    return [found, counter.n, list(times)]


def driven(cell, seed, weights):
    """Its spikes under random events."""
    draws, spikes = random.Random(seed), h.Vector()
    inputs = [h.NetCon(None, cell, 0, 0, weight) for weight in weights]
    listener = h.NetCon(cell, None)
    listener.record(spikes)
    h.finitialize(-65)
    for _ in range(60):
        draws.choice(inputs).event(draws.uniform(0, 200))
    h.continuerun(210)
    return list(spikes)


def integrators_of_one_current():
    found = []
    for seed, values in enumerate([(10, 20, 0), (3, 40, 0.6), (10, 10, 1.3), (8, 2, 1), (5, 6, 4)]):
        cell = h.IntFire2()
        cell.taum, cell.taus, cell.ib = values
        found.append([driven(cell, seed, [0.9, 0.4, -0.8]), cell.taus, cell.m, cell.i, cell.M(), cell.I()])
    return found


def integrators_of_two_currents():
    found = []
    cases = [(5, 10, 20, 50), (2, 3, 9, 4), (5, 10, 20, 20), (5, 10, 20, 10), (5, 7, 20, 5), (30, 25, 9, 12)]
    for seed, values in enumerate([*cases, (4, 4, 4, 4), (0, 0, 0, 9)]):
        cell = h.IntFire4()
        cell.taue, cell.taui1, cell.taui2, cell.taum = values
        for _ in range(2):
            found.append([driven(cell, seed, [0.9, 0.5, -0.3]), cell.taue, cell.taui1, cell.taui2, cell.taum])
            found.append([cell.M(), cell.E(), cell.I(), cell.m, cell.nself, cell.nexcite, cell.ninhibit])
    h.eps_IntFire4 = 0.01
    return [found, h.taueps_IntFire4, driven(h.IntFire4(), 0, [0.6])]


def planned_spikes_outlast_a_saved_state_and_a_rebuild():
    cell, spikes, state = h.IntFire2(), h.Vector(), h.SaveState()
    cell.ib = 1.5
    listener, source = h.NetCon(cell, None), h.NetCon(None, cell, 0, 0, 0.7)
    listener.record(spikes)
    run(3)
    state.save()
    source.event(4)
    h.continuerun(20)
    state.restore()
    _soma = ball()
    h.continuerun(30)
    return list(spikes)


report(globals())
