"""Builds and initialises a model in each simulator.

A builder returns a function that runs it from t = 0 and returns (times, gids).
"""

import gc

import numpy as np

from subworld import Cell, Channel, ExpSyn, HalfGap, IClamp, Network, Section, SpikeDetector, Spikes, State, hh, pas
from subworld.engine import bundles, population
from subworld.equations import exp, vtrap


class own_hh(Channel):
    """Hodgkin and Huxley's channels as a user would write them, with no tables."""

    gnabar, gkbar, gl, el = 0.12, 0.036, 0.0003, -54.3
    m, h, n = State(), State(), State()

    def kinetics(self, v):
        self.m.gate(alpha=0.1 * vtrap(-(v + 40), 10), beta=4 * exp(-(v + 65) / 18))
        self.h.gate(alpha=0.07 * exp(-(v + 65) / 20), beta=1 / (exp(-(v + 35) / 10) + 1))
        self.n.gate(alpha=0.01 * vtrap(-(v + 55), 10), beta=0.125 * exp(-(v + 65) / 80))

    def current(self, v):
        sodium, potassium = self.gnabar * self.m**3 * self.h, self.gkbar * self.n**4
        return sodium * (v - self.ena) + potassium * (v - self.ek) + self.gl * (v - self.el)


def check(spikes, neurons, within=None):
    """The same steps as NEURON; or, where the numerics differ, nearly all spikes `within` some ms."""
    ours, theirs = Spikes.sorted(*spikes), Spikes.sorted(*neurons)
    if within is None:
        assert np.array_equal(ours.gids, theirs.gids) and np.allclose(ours.times, theirs.times, rtol=0, atol=1e-6)
    else:
        near = [np.abs(ours.of(gid) - time).min(initial=np.inf) < within for time, gid in zip(*theirs)]
        assert np.mean(near) > 0.95 and abs(len(ours.times) / len(near) - 1) < 0.05, (np.mean(near), len(ours.times))


def forget_shapes():
    """The next build finds nothing of an earlier cell of the same shape, except the compiled code."""
    population._anatomy_of.cache_clear()
    bundles._programs_of.cache_clear()
    gc.collect()


def cell_type(neuron, active=hh, gaps=()):
    sections = {}
    for k, cable in enumerate(neuron.cables):
        mechanism = active(**cable.hh) if cable.hh else pas(**cable.pas)
        parent = None if cable.parent is None else (f"s{cable.parent}", 1)
        sections[f"s{k}"] = Section(
            L=cable.L, diam=cable.diam, nseg=cable.nseg, Ra=100, mechanisms=[mechanism], parent=parent
        )
    points = {
        f"syn{k}": ExpSyn(tau=tau, e=e).at(f"s{cable}", x) for k, (cable, x, tau, e) in enumerate(neuron.synapses)
    }
    if neuron.drive:
        points["drive"] = IClamp(dur=1e9, amp=neuron.drive).at("s0")
    points |= {f"gap{k}": HalfGap(r=resistance).at("s0") for k, (_, resistance) in enumerate(gaps)}
    return Cell(sections, points | {"spike": SpikeDetector().at("s0", neuron.detector)})


def _gaps_by_cell(model):
    """For each gid: the cell on the other side of each of its junctions, and the resistance."""
    gaps = [[] for _ in model.cells]
    for one, other, resistance in model.gaps:
        gaps[one].append((other, resistance))
        gaps[other].append((one, resistance))
    return gaps


def network_of(model, active=hh):
    net, count = Network(rate_tables=True), len(model.cells)
    gaps = _gaps_by_cell(model)
    for gid, neuron in enumerate(model.cells):
        net.add_cells(cell_type(neuron, active, gaps[gid]), [gid], ranks=gid * net.size // count)
    for k in range(max(map(len, gaps))):
        having = [gid for gid in range(count) if len(gaps[gid]) > k]
        net.transfer([gaps[gid][k][0] for gid in having], "s0(0.5).v", having, f"gap{k}.vgap")
    for gid, times in model.inputs.items():
        net.add_spike_source(count + gid, times)
    if model.links:
        sources, targets, weights, delays = zip(*model.links)
        net.connect(sources, targets, "syn0", weight=weights, delay=delays)
    net.connect([count + gid for gid in model.inputs], list(model.inputs), "syn0", weight=model.input_weight, delay=0)
    return net


def with_network(model, active=hh):
    net, count = network_of(model, active), len(model.cells)
    net.initialize()

    def run():
        net.initialize()
        net.run(model.until)
        times, gids = net.spikes()
        return times[gids < count], gids[gids < count]

    return run


def with_h(model, h):
    """For NEURON's `h` or ours. Each rank builds its share, and returns its own spikes."""
    pc, cells, kept, count = h.ParallelContext(), {}, [], len(model.cells)
    pc.gid_clear()
    gaps = _gaps_by_cell(model)
    for gid, neuron in enumerate(model.cells):
        if gid * pc.nhost() // count != pc.id():
            continue
        sections = [h.Section() for _ in neuron.cables]
        for section, cable in zip(sections, neuron.cables):
            section.L, section.diam, section.nseg, section.Ra = cable.L, cable.diam, cable.nseg, 100
            if cable.parent is not None:
                section.connect(sections[cable.parent](1))
            name = "hh" if cable.hh else "pas"
            section.insert(name)
            for key, value in (cable.hh or cable.pas).items():
                setattr(section, f"{key}_{name}", value)
        soma, synapses = sections[0], [h.ExpSyn(sections[cable](x)) for cable, x, _, _ in neuron.synapses]
        for synapse, (_, _, tau, e) in zip(synapses, neuron.synapses):
            synapse.tau, synapse.e = tau, e
        if neuron.drive:
            kept.append(clamp := h.IClamp(soma(0.5)))
            clamp.dur, clamp.amp = 1e9, neuron.drive
        if gaps[gid]:
            pc.source_var(soma(0.5)._ref_v, gid, sec=soma)
        for other, resistance in gaps[gid]:
            kept.append(gap := h.HalfGap(soma(0.5)))
            gap.r = resistance
            pc.target_var(gap, gap._ref_vgap, other)
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, h.NetCon(soma(neuron.detector)._ref_v, None, sec=soma))
        cells[gid] = sections, synapses
    for source, target, weight, delay in model.links:
        if target in cells:
            kept.append(netcon := pc.gid_connect(source, cells[target][1][0]))
            netcon.weight[0], netcon.delay = weight, delay
    inputs = {gid: h.NetCon(None, cells[gid][1][0], 0, 0, model.input_weight) for gid in model.inputs if gid in cells}
    times, gids = h.Vector(), h.Vector()
    pc.spike_record(-1, times, gids)
    if model.gaps:
        pc.setup_transfer()
    pc.set_maxstep(10)
    h.finitialize(-65)

    def run(_alive=(cells, kept)):
        h.finitialize(-65)
        for gid, netcon in inputs.items():
            for time in model.inputs[gid]:
                netcon.event(time)
        pc.psolve(model.until)
        return np.array(times), np.array(gids)

    return run


def with_arbor(model):
    """One control volume for each of NEURON's segments, on one thread."""
    import arbor
    from arbor import units

    def describe(neuron):
        tree, decor, ends, cuts = arbor.segment_tree(), arbor.decor(), [], []
        for k, cable in enumerate(neuron.cables):
            parent, x = (arbor.mnpos, 0) if cable.parent is None else ends[cable.parent]
            points = (arbor.mpoint(position, 0, 0, cable.diam / 2) for position in (x, x + cable.L))
            ends.append((tree.append(parent, *points, tag=k + 1), x + cable.L))
            mechanism = (
                arbor.density("hh", cable.hh)
                if cable.hh
                else arbor.density(f"pas/e={cable.pas['e']}", g=cable.pas["g"])
            )
            decor.paint(f"(tag {k + 1})", mechanism)
            cuts += [f"(on-components {j / cable.nseg} (segment {k}))" for j in range(1, cable.nseg + 1)]
        for k, (cable, x, tau, e) in enumerate(neuron.synapses):
            decor.place(f"(on-components {x} (segment {cable}))", arbor.synapse("expsyn", tau=tau, e=e), f"syn{k}")
        if neuron.drive:
            decor.place("(on-components 0.5 (segment 0))", arbor.i_clamp(neuron.drive * units.nA))
        decor.place("(on-components 0.5 (segment 0))", arbor.threshold_detector(10 * units.mV), "spike")
        policy = (
            arbor.cv_policy_explicit(f"(join (root) {' '.join(cuts)})") if len(cuts) > 1 else arbor.cv_policy_single()
        )
        return arbor.cable_cell(tree, decor, discretization=policy)

    incoming = {}
    # Arbor reports no spikes of a model with no connection, so that gets one with no weight.
    for source, target, weight, delay in model.links or [(0, 0, 0, 10)]:
        incoming.setdefault(target, []).append(arbor.connection((source, "spike"), "syn0", weight, delay * units.ms))

    class Recipe(arbor.recipe):
        def num_cells(self):
            return len(model.cells)

        def cell_kind(self, gid):
            return arbor.cell_kind.cable

        def cell_description(self, gid):
            return describe(model.cells[gid])

        def connections_on(self, gid):
            return incoming.get(gid, [])

        def event_generators(self, gid):
            schedule = arbor.explicit_schedule([time * units.ms for time in model.inputs.get(gid, ())])
            return [arbor.event_generator("syn0", model.input_weight, schedule)] if model.inputs.get(gid) else []

        def global_properties(self, kind):
            properties = arbor.neuron_cable_properties()
            properties.set_property(rL=100 * units.Ohm * units.cm)
            return properties

    def simulation(group_size):
        recipe, context = Recipe(), arbor.context(threads=1)
        hints = {arbor.cell_kind.cable: arbor.partition_hint(cpu_group_size=group_size)}
        built = arbor.simulation(recipe, context, arbor.partition_load_balance(recipe, context, hints))
        built.record(arbor.spike_recording.all)
        return built

    def runner(built):
        def run():
            built.reset()
            built.run(model.until * units.ms, 0.025 * units.ms)
            return built.spikes()["time"], built.spikes()["source"]["gid"]

        return run

    return [runner(simulation(size)) for size in {min(64, len(model.cells)), len(model.cells)}]
