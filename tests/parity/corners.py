"""Corners of `h` in which a difference from NEURON would be silent: `corners.py neuron|bbs` prints them as JSON."""

import itertools

from cases import ball, h, report, run


def a_step_before_any_start():
    soma, _clamp = ball(amp=0.1)
    h.fadvance()
    return [h.t, soma.v]


def new_noisy_sources_draw_new_trains():
    def train():
        source, times = h.NetStim(), h.Vector()
        source.start, source.noise, source.number = 0, 1, 3
        netcon = h.NetCon(source, None)
        netcon.record(times)
        run(200)
        return list(times)

    return [train() for _ in range(3)]


def a_callback_comes_before_the_next_step():
    (soma, _clamp), (other, _) = ball(amp=0.4), ball()
    called, synapse = [], h.ExpSyn(other(0.5))

    def reset():
        called.append([h.t, soma.v])
        soma.v = -75

    netcon = h.NetCon(soma(0.5)._ref_v, synapse, -55, 0.5, 0.01, sec=soma)
    netcon.record(reset)
    v = h.Vector().record(soma(0.5)._ref_v)
    run(10)
    return [called, list(v), other.v]


def a_source_without_listeners_is_forgotten():
    soma, _clamp = ball("hh", 0.3)
    called = []
    netcon = h.NetCon(soma(0.5)._ref_v, None, -35, 1, 0, sec=soma)
    netcon.record(lambda: called.append(h.t))
    del netcon
    run(5)
    return [called, h.NetCon(soma(0.5)._ref_v, None, sec=soma).threshold]


def a_node_has_one_threshold():
    soma, _clamp = ball()
    dend = h.Section(name="dend").connect(soma(1))
    first = h.NetCon(soma(1)._ref_v, None, -30, 1, 0, sec=soma)
    return [first.threshold, *(h.NetCon(dend(x)._ref_v, None, sec=dend).threshold for x in (0, 0.5))]


def ties_come_in_the_order_of_making_with_their_netcons_numbers():
    cells, times, ids = [ball("hh", 0.3) for _ in range(3)], h.Vector(), h.Vector()
    netcons = [h.NetCon(soma(0.5)._ref_v, None, sec=soma) for soma, _ in reversed(cells)]
    for netcon in netcons:
        netcon.record(times, ids)
    run(4)
    return list(ids)


def saved_states():
    soma, clamp = ball()
    source, synapse, state = h.NetStim(), h.ExpSyn(soma(0.5)), h.SaveState()
    source.start, source.interval, source.number, source.noise = 0, 2, 99, 1
    source.noiseFromRandom123(4, 5, 6)
    netcon, found = h.NetCon(source, synapse, 0, 1, 0.002), []
    run(7)
    state.save()
    for _ in range(2):
        netcon.weight[0], source.interval, synapse.tau, clamp.amp = 1, 9, 5, 0.01
        state.restore()
        h.continuerun(20)
        found.append([netcon.weight[0], source.interval, synapse.tau, clamp.amp, soma.v])
    return found


def playing():
    soma, clamp = ball()
    wave, times, found = h.Vector([(7 * k % 11) / 50 for k in range(300)]), h.Vector(range(400)), []
    for whens in ([0.0125], [times], [0.5, 1.5]):
        for when in whens:
            wave.play(clamp._ref_amp, when)
        run(3.6)
        found.append(soma.v)
        h.t = 1
        h.continuerun(5)
        found.append([clamp.amp, soma.v])
        wave.play_remove()
    return found


def recording():
    soma, _clamp = ball("hh", 0.3)
    times = h.Vector([0, 0.004, 0.52, 1.0125, 2, 2.718])
    vectors = [h.Vector().record(each, when) for each in (h._ref_t, soma(0.5)._ref_v) for when in (0.3, times)]
    _handler = h.FInitializeHandler(lambda: h.cvode.event(0, lambda: setattr(soma, "v", -50)))
    run(3.1)
    found = list(map(list, vectors))
    h.frecord_init()
    h.continuerun(4)
    return [found, list(vectors[0]), list(vectors[2])]


def stopping_ends_a_group_of_steps():
    _cell = ball()
    _handler = h.FInitializeHandler(lambda: h.cvode.event(1.1, lambda: setattr(h, "stoprun", 1)))
    h.steps_per_ms = 2
    h.run()
    h.steps_per_ms = 40
    h.setdt()
    return h.t


def points_follow_nseg():
    found, soma = [], h.Section(name="soma")
    for before, after, end in itertools.product(range(1, 11), range(1, 11), (0, 1)):
        dend = h.Section(name="dend").connect(soma(1), end)
        dend.nseg = before
        points = [h.IClamp(segment) for segment in dend.allseg()]
        for segment in dend:
            segment.cm = 1 + segment.x
        dend.nseg = after
        found.append([[point.get_segment().x for point in points], [segment.cm for segment in dend]])
    return found


def children_move_to_their_parents():
    soma, dend = h.Section(name="soma"), h.Section(name="dend")
    for section, start in (soma, 3), (dend, 70):
        section.pt3dadd(start, start, 1, 2)
        section.pt3dadd(start + 20, start, 9, 2)
    dend.connect(soma(1))
    h.define_shape()
    return [[dend.x3d(k), dend.y3d(k), dend.z3d(k)] for k in (0, 1)]


def ions():
    soma, _clamp = ball()
    before = soma.has_membrane("k_ion")
    soma.insert("hh")
    soma(0.5).k_ion.ek = -80
    return [before, soma.has_membrane("k_ion"), soma.ek, [[each.name(), each.is_ion()] for each in soma(0.5)]]


def the_default_section():
    (first, _), second = ball(), h.Section(name="second")
    found = [h.cas() == first, h.area(0.5), h.lambda_f(50), h.ismembrane("pas")]
    second.push()
    h.pt3dadd(0, 0, 0, 1)
    found += [h.cas() == second, h.n3d(), h.IClamp(0.5).get_segment().sec == second, h.ismembrane("pas")]
    h.pop_section()
    return [*found, h.cas() == first]


def a_clipped_time_constant_lasts():
    soma, _clamp = ball()
    synapse = h.Exp2Syn(soma(0.5))
    synapse.tau1, synapse.tau2 = 5, 3
    run(1)
    return synapse.tau1


def streams():
    late = h.Random()
    late.MCellRan4(5)
    before = h.mcell_ran4_init(17)
    draws = [late.uniform(0, 1), *(h.Random(*seed).repick() for seed in ((), (3,), (3, 40)))]
    h.mcell_ran4_init(before)
    return draws


def vectors():
    empty, old = h.Vector(), h.Vector([1, 2])
    new = old
    new += 1
    new *= old
    return [empty.min(), empty.max(), empty.min_ind(), empty.max_ind(), list(old), list(new)]


report(globals())
