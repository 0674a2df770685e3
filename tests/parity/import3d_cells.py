"""`python import3d_cells.py SIMULATOR PLACE FILE...` prints the sections that Import3d makes of each file.

PLACE is "object" for a Python object, or "top" for the top level, which takes one path through hoc with templates.
"""

import json
import sys
from importlib import import_module

simulator, place, *files = sys.argv[1:]
h = import_module(simulator).h
h.load_file("stdlib.hoc")
h.load_file("import3d.hoc")


class Owner:
    def __repr__(self):
        return "cell"


def points_of(section):
    return [[section.x3d(k), section.y3d(k), section.z3d(k), section.diam3d(k)] for k in range(section.n3d())]


def describe(section):
    parent = section.parentseg()
    return {
        "name": section.name(),
        "parent": parent and [parent.sec.name(), parent.x],
        "children": [child.name() for child in section.children()],
        "points": points_of(section),
        "areas": [segment.area() for segment in section],
    }


def describe_traced(traced, numbers):
    first = int(traced.first)
    return {
        "kind": [traced.type, traced.first, traced.iscontour_, traced.is_subsidiary, traced.raw.ncol()],
        "parent": traced.parentsec and [numbers[traced.parentsec.hname()], traced.parentx],
        "start": [traced.raw.getval(row, 0) for row in range(3)],
        "points": [list(vector.c(first)) for vector in (*map(traced.raw.getrow, range(3)), traced.d)],
    }


def read(file):
    reader = h.Import3d_SWC_read() if file.endswith(".swc") else h.Import3d_Neurolucida3()
    reader.quiet = 1
    reader.input(file)
    owner = Owner() if place == "object" else None
    importer = h.Import3d_GUI(reader, False)
    importer.instantiate(owner)
    sections = list(owner.all if owner else h.allsec())
    for section in sections:
        section.nseg = 1 + 2 * int(section.L / 40)
    found = {"sections": list(map(describe, sections))}
    if file.endswith(".swc"):
        numbers = {traced.hname(): k for k, traced in enumerate(importer.swc.sections)}
        found["traced"] = [describe_traced(traced, numbers) for traced in importer.swc.sections]
    if owner:
        found["lists"] = {name: [section.name() for section in members] for name, members in vars(owner).items()}
        vars(owner).clear()
    elif simulator == "neuron":
        found["resistances"] = [[segment.ri() for segment in section.allseg()][1:] for section in sections]
        found["distances"] = [h.distance(h.soma[0](0.5), segment) for section in sections for segment in section]
        for section in sections:
            h.delete_section(sec=section)
    return found


print("\n@" + json.dumps(list(map(read, files))))
