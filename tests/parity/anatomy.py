"""Trees, lists, ions and graphics: `anatomy.py neuron|bbs` prints what their calls give as JSON."""

import contextlib
import io
from functools import partial

from cases import ball, fails, h, report, run


def tree(v=-65):
    """With a child at a middle, one at an attached end, one that is flipped, and one that tapers."""
    soma, dend, twig, back, cone = (h.Section(name=name) for name in ("soma", "dend", "twig", "back", "cone"))
    dend.connect(soma(0.3))
    twig.connect(dend(0))
    back.connect(dend(1), 1)
    cone.connect(soma(0), 1)
    soma.insert("hh")
    for point in (0, 0, 0, 4), (10, 0, 0, 3), (10, 25, 0, 1), (10, 60, 9, 0.5):
        cone.pt3dadd(*point)
    for k, section in enumerate([soma, dend, twig, back, cone]):
        section.nseg, section.Ra = k % 3 + 2, 50 + k
        for segment in section if section is not cone else ():
            segment.diam = 1 + k + segment.x
    h.finitialize(v)
    return soma, dend, twig, back, cone


def names(things):
    return list(map(str, things))


def printed(call):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        answer = call()
    return [answer, text.getvalue()]


def resistances_and_volumes():
    sections = tree()
    found = [segment.ri() for section in sections for segment in section.allseg()]
    sections[-1].disconnect()  # NEURON's volume of a flipped section is that of the segment opposite
    sections[-1].connect(sections[0](0))
    found += [segment.volume() for section in sections for segment in section.allseg()]
    return [found, h.ri(0.5, sec=sections[1]), printed(h.topology)]


def section_refs():
    found, sections = [], tree()
    for section in sections:
        ref = h.SectionRef(sec=section)
        found += [names([ref.sec, ref.root, *ref.child, section.trueparentseg()]), ref.nchild(), ref.is_cas()]
        found += [ref.has_parent() and str(ref.parent), ref.has_trueparent() and str(ref.trueparent)]
        found += [fails(getattr, ref, "parent"), h.parent_connection(sec=section), h.section_orientation(sec=section)]
    dropped = h.SectionRef(sec=h.Section())
    return [found, str(h.SectionRef().sec), dropped.exists()]


def distances():
    soma, dend, twig, back, cone = tree()
    found = [h.distance(), h.distance(back(0.2)), h.distance(0, 0.4, sec=dend), h.distance(1, 0.9, sec=cone)]
    found += [h.distance(0, back(1)), h.distance(1, twig(1)), h.distance(0, sec=soma), h.distance(sec=back)]
    found += [h.distance(0.5), h.distance(soma(0.5), h.Section()(0.5)), fails(h.distance, 2, 0.5)]
    return [found, h.delete_section(sec=back), fails(h.distance, 0.5)]


def deleting():
    soma, dend, twig, _back, _cone = sections = tree()
    clamp, ref, listed = h.IClamp(dend(0.5)), h.SectionRef(sec=dend), h.SectionList(sections)
    v = h.Vector().record(soma(0.5)._ref_v)
    run(1)
    found = [h.delete_section(sec=dend), ref.exists(), str(dend), clamp.has_loc(), str(twig.parentseg())]
    found += [fails(getattr, dend, "L"), fails(setattr, dend, "L", 1), fails(dend, 0.5), names(listed)]
    run(1)
    return [found, names(h.allsec()), list(v)]


def section_lists():
    soma, dend, twig, back, _cone = tree()
    listed = h.SectionList()
    found = [listed.children(sec=dend), listed.allroots(), listed.append(sec=twig), listed.subtree(sec=back)]
    found += [names(listed), listed.unique(), listed.contains(sec=dend), listed.remove(sec=soma), listed.size()]
    found += [listed.remove(h.SectionList([twig, dend])), printed(listed.printnames)]
    cell = h.Section(name="dend[12]")
    patterns = "dend.*", "dend", "dend[12]", "dend[1.]", "(dend|soma).+", "<a-d>en.*", ".*1.*"
    return [found, [h.issection(pattern, sec=cell) for pattern in patterns]]


def lists():
    (soma, first), clamps, items = ball(), h.List("IClamp"), h.List()
    second, synapse, source = h.IClamp(soma(1)), h.ExpSyn(soma(0.5)), h.NetStim()
    netcons = [h.NetCon(source, synapse), h.NetCon(soma(0.5)._ref_v, synapse, sec=soma), h.NetCon(source, None)]
    netcons[0].threshold = 3
    found = [clamps.count(), clamps.o(1) == second, clamps.index(first), len(h.List("NetCon")), netcons[0].threshold]
    found += [second.get_loc(), h.cas() == soma, h.pop_section()]
    del second
    found += [len(clamps), [each == first for each in clamps], fails(h.List, "nothing")]
    found += [items.append(first), items.prepend(source), items.insrt(1, synapse), items.index(first), items.remove(0)]
    found += [items.index(source), items[0] == synapse, items.remove_all()]
    return [found, [len(h.cvode.netconlist(*ends)) for ends in (("", "", synapse), (source, "", synapse))]]


def ions():
    (soma, _), (bare, _) = ball("hh"), ball()
    found = [h.ismembrane(name, sec=soma) for name in ("hh", "pas", "k_ion", "capacitance", "nothing")]
    found += [h.ion_style("na_ion", sec=soma), h.ion_style("na_ion", 1, 2, 1, 0, 0, sec=soma)]
    found += [h.ion_style("na_ion", sec=soma), h.ion_style("na_ion", 1, 2, 1, 0, 0, sec=bare), fails(h.ion_style, "x")]
    bare.insert("k_ion")
    found += [h.ion_style("k_ion", 0, 1, 1, 1, 1, sec=bare), h.ismembrane("k_ion", sec=bare)]
    bare.insert("hh")
    soma.nai, h.celsius = 20, 30
    run(1)
    found += [soma.ena, bare.ena, bare.ek, h.ion_style("k_ion", sec=bare), h.ion_charge("k_ion"), h.nai0_na_ion]
    found += [h.nernst(*args) for args in ((1, 9, 2), (0, 1, 1), (1, 0, 1), (1, 2, 0), (3, 1, -1))]
    found += [h.nernst(name, 0.3, sec=soma) for name in ("ek", "ki", "ko")] + [
        h.ghk(v, 1e-4, 2, 2) for v in (-60, 0, 9)
    ]
    h.celsius = 6.3
    return [found, soma.psection()["ions"]["na"]["nai"], [[x.name(), x[0]] for x in soma(0.5).hh][:4]]


def units():
    tree()
    variables = "v t celsius L Ra cm ena ki ina nao0_na_ion gnabar_hh m_hh il_hh e_pas IClamp.amp IClamp.dur ExpSyn.g"
    more = "SEClamp.rs VClamp.amp VClamp.gain APCount.thresh AlphaSynapse.gmax NetStim.interval IntFire4.taum"
    found = [h.units(name) for name in f"{variables} {more}".split()]
    return [found, fails(h.units, "nothing"), h.units("tstop", "s"), h.units("tstop"), h.int(2.9), h.PHI, h.GAMMA]


def variables_along_a_path():
    soma, dend, twig, back, cone = tree()
    soma.v, back.v, found = -20, 5, []
    for ends in (
        (soma(0), dend(1)),
        (twig(0.5), back(0.1)),
        (dend(0.9), dend(0.4)),
        (cone(0), back(0)),
        (back(0), soma(1)),
    ):
        for variable in "v", "diam", lambda x: h.cas().Ra + x:
            plot, values, places, sections = h.RangeVarPlot(variable, *ends), h.Vector(), h.Vector(), h.SectionList()
            found += [plot.to_vector(values, places), list(values), [round(x, 3) for x in places], plot.list(sections)]
            found += [round(plot.left(), 3), round(plot.right(), 3), plot.d2root(), names(sections)]
    cone.insert("hh")
    for ends in (soma(1), cone(0)), (cone(0.5), soma(0.2)):
        found.append(list(h.RangeVarPlot("gl_hh", *ends).vector()))
    back.insert("pas")
    twig.insert("pas")
    plot = h.RangeVarPlot("e_pas")
    found += [plot.begin(twig(1)), plot.end(0, sec=back), list(plot.vector())]
    found += [plot.origin(7), plot.color(2), plot.to_vector(values, places), [round(x, 3) for x in places]]
    found += [round(plot.left(), 3), round(plot.right(), 3)]
    return [found, h.RangeVarPlot("v", dend(0.1), dend(0.9)).from_vector(h.Vector([1, 2, 3])), dend(0.9).v]


def printed_sections():
    soma, dend, back = (h.Section(name=name) for name in ("soma", "dend", "back"))
    back.nseg = dend.nseg = 3
    dend.connect(soma(0.3))
    back.connect(dend(1), 1)
    soma.insert("hh").insert("pas")
    back.insert("hh")
    soma.L, back(0.9).gnabar_hh, back(0.9).diam, dend(0.1).cm = 12.6157, 1e-5, 2, 3
    h.ion_style("k_ion", 1, 1, 0, 0, 0, sec=back)
    points = [kind(soma(0.5)) for kind in (h.IClamp, h.ExpSyn, h.Exp2Syn, h.AlphaSynapse)]
    points += [h.ExpSyn(dend(0.5)), h.SEClamp(back(0.9)), h.NetCon(soma(0.5)._ref_v, None, sec=soma)]
    texts = [printed(partial(h.psection, sec=section))[1] for section in (dend, back)]
    return [printed(h.psection), [sorted(text.replace("}", "").split()) for text in texts]]  # nseg upsets the order


def fixed_points_and_logical_joints():
    soma, *_, cone = sections = tree()
    found = [h.pt3dconst(1)]
    cone.L, cone.diam, soma.L, soma.diam = 7, 9, 30, 8
    h.finitialize(-65)
    found += [cone.L, cone(0.5).area(), cone(0.5).ri(), cone.diam3d(1), soma.L, soma.diam]
    found += [h.pt3dconst(0), cone.pt3dstyle()]
    place = [h.ref(0) for _ in "xyz"]
    found += [cone.pt3dstyle(1, -3, 2, 1), h.pt3dstyle(sec=cone), h.pt3dstyle(1, *place, sec=cone)]
    found += [each[0] for each in place]
    for _ in "with", "without":
        h.define_shape()
        found += [cone.x3d(0) - soma.x3d(0), cone.y3d(0) - soma.y3d(0), h.pt3dstyle(0, sec=cone)]
    return [found, len(sections)]


def rates_of_hh():
    soma, _ = ball("hh", 0.3)
    soma.nseg, middle = 3, soma(0.5)
    rates = [f"{gate}{kind}_hh" for gate in "mhn" for kind in ("inf", "tau")]
    traces = [h.Vector().record(getattr(middle, f"_ref_{name}")) for name in rates]
    traces += [h.Vector().record(soma(0.9).hh._ref_mtau, 0.5)]
    found = []
    for h.celsius, h.usetable_hh in (20, 0), (6.3, 1):
        run(4)
        found += [list(trace) for trace in traces] + [soma.psection()["density_mechs"]["hh"]["ninf"], soma(0).htau_hh]
        for v in -120, -40, 12.3:
            found += [middle.hh.rates(v), [getattr(middle, name) for name in rates], soma(0.1).minf_hh]
        h.setdata_hh(soma(0.9))
        found += [h.rates_hh(-55), soma(0.9).hh.ntau, h.fadvance(), soma(0.9).hh.ntau, soma.hinf_hh]
    return [found, sorted(variable.name() for variable in middle.hh)]


def channels_by_name_and_places_of_netcons():
    soma, dend, *_ = sections = tree()
    h.pas.insert(sections)
    h.pas.uninsert(dend)
    h.pas.uninsert(sections[3:])
    found = [h.pas.name, [section.has_membrane("pas") for section in sections]]
    synapse, source = h.ExpSyn(dend(0.9)), h.NetStim()
    netcon = h.NetCon(soma(0.2)._ref_v, synapse, sec=soma)
    for call in netcon.postloc, netcon.preloc:
        found += [call(), str(h.cas()), h.pop_section()]
    return [found, h.NetCon(source, synapse).preloc()]


def versions():
    return [h.nrnversion(0).split(".")[0], h.nrnversion().split(".")[0], h.nrnversion(7), h.nrnversion(8)]


def graphics_with_no_display():
    soma, _ = ball()
    found = [h.load_file("nrngui.hoc"), h.load_file(0, "stdlib.hoc")]
    graph, box, shape, vector = h.Graph(0), h.VBox(), h.PlotShape(False), h.Vector(3)
    found += [box.intercept(1), h.xpanel("a"), h.xbutton("b", print), h.xvalue("t"), h.xpanel(), box.map("c")]
    found += [graph.size(0, 5, -80, 40), graph.addvar("v", soma(0.5)._ref_v), h.graphList[0].append(graph)]
    found += [shape.variable("v"), shape.scale(0, 1), shape.show(0), h.Shape().color_all(2), h.Deck().flip_to(0)]
    found += [getattr(vector, call)(graph, 1) == vector for call in ("plot", "line", "mark")]
    h.run()
    return [found, graph.exec_menu("View = plot"), h.doNotify(), box.ismapped(), soma.n3d(), soma.v]


report(globals())
