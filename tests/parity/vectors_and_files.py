"""Vectors and files: `vectors_and_files.py neuron|bbs` prints what their calls give as JSON."""

import contextlib
import io
import math
import struct
from pathlib import Path

from cases import fails, h, report

V = h.Vector
WAVE = [3 * math.sin(k * k / 7) + k / 9 for k in range(37)]


def lists(*vectors):
    return list(map(list, vectors))


def derivatives():
    found = lists(V(WAVE).deriv(), V(WAVE).deriv(0.1), V(WAVE).deriv(0.1, 1), V(3).deriv(V(WAVE), 2, 2))
    found += lists(V(WAVE).integral(), V(WAVE).integral(0.1), V().integral(V(WAVE), 3), V([1, 4]).deriv())
    return [found, fails(V(1).deriv), fails(V(WAVE).deriv, 1, 3)]


def histograms():
    data, weights = V([*WAVE, -1, 0, 0.5, 4]), V(range(41))
    found = lists(data.histogram(-1, 4, 0.5), data.histogram(0, 1, 0.3), V(2).hist(data, -1, 7, 0.5))
    found += lists(data.sumgauss(-2, 5, 0.25, 0.3), data.sumgauss(0, 3, 0.1, 0.01, weights))
    found += lists(V().smhist(data, -1, 9, 0.5, 0.2), V().smhist(data, -3, 7, 0.1, 0.02, weights))
    found += lists(V().spikebin(data, 0), V().spikebin(data, 2, 4), V().rebin(data, 3), data.c().rebin(5))
    average = V()
    count = average.trigavg(data, V([1, 5, 9.7, 36, 37]), 3, 4)
    return [found, list(V().psth(V([k * k % 5 for k in range(20)]), 0.5, 3, 6)), count, list(average)]


def transforms():
    found = lists(V(WAVE).fft(1), V().fft(V(WAVE), -1), V().correl(V(WAVE)), V().spctrm(V(WAVE)))
    found += lists(V().correl(V(WAVE), V([1, 2, 5])), V().spctrm(V(WAVE), 7), V(9).sin(70, 1), V(9).sin(70, 0, 0.1))
    found += [list(V().convlv(V(WAVE), V(WAVE[:size]))) for size in (1, 4, 5)]
    return found + [list(V().resample(V(WAVE), rate)) for rate in (0.3, 1, 2.5)]


def copying():
    source = V(range(10, 20))
    ways = [(), (3,), (2, 4), (2, -1), (1, 3, 5), (1, 0, -1, 2, 3), (V([1, 3, 44]),), (V([1, 3, 9]), V([0, 9, 2]))]
    found = [list(V(size, 7).copy(source, *way)) for size in (4, 15) for way in ways]
    found += [list(source.c().rotate(places, *fill)) for places in (0, 3, -3, 10, -10, 13, -13) for fill in ((), (0,))]
    indices = V([2, -1, 10, 0.9])
    return [found, lists(source.ind(indices), V().index(source, indices), source.c().index(indices))]


def arithmetic():
    data, random = V([4, 9, 1, 25]), h.Random(3)
    found = [list(getattr(V(), name)(data)) for name in ("sqrt", "abs", "log", "log10", "tanh", "floor")]
    found += lists(V().pow(data, 2), data.c().pow(0.5), data.c().apply("sqrt", 1, 2), data.c().apply(lambda x: -x))
    found += lists(data.c().addrand(random, 1, 2), data.c().clear(), data.to_python([0] * 4))
    numbers = [data.reduce("sqrt"), data.reduce("abs", 5, 1, 2), data.meansqerr(V(4), V([1, 2, 3, 4]))]
    return [found, numbers, data.scale(-1, 3), list(data), V(2).scale(0, 1), data.buffer_size(50)]


def printing():
    text, target = io.StringIO(), h.ref("")
    with contextlib.redirect_stdout(text):
        counts = [V(WAVE[:size]).printf(*how) for size in (5, 7) for how in ((), ("%5.2f|",), (1, 3), ("%g\t", 2, 2))]
        counts.append(h.printf("%d%% %-6s|%+.2e %x %c %ld\n", 3.9, "a%sb", 1234.5, 255, 65, -2.5))
    return [text.getvalue(), counts, h.sprint(target, "%03d_%g", 7, 0.1), target[0]]


def text_files():
    file, word = h.File("numbers.txt"), h.ref("")
    found = [file.isopen(), file.wopen(), file.printf("t v: %d rows %s\n", 3, "nan 1e1x, -.5"), file.isopen()]
    found += [V(WAVE).printf(file), V(WAVE).printf(file, "%.3f ", 2, 8), file.tell(), file.close(), file.aopen()]
    found += [file.printf("-999 4 5\n"), file.flush(), Path(file.getname()).read_text(), file.ropen(), file.eof()]
    found += [file.scanstr(word), word[0], file.scanvar(), file.gets(word), word[0], file.seek(), file.tell()]
    for call, *args in [("scanf",), ("scanf", 4), ("scanf", 2, 5), ("scanf", 3, 1, 2), ("scantil", -999)]:
        vector = V(60)
        found += [file.seek(), getattr(vector, call)(file, *args), list(vector), file.tell(), file.eof()]
    found += [file.seek(), vector.scantil(file, -999, 3, 3), list(vector), file.seek(-2, 2), file.scanvar()]
    found += [file.gets(word), file.scanstr(word), fails(file.scanvar), file.close(), fails(file.eof)]
    return [found, file.unlink(), file.unlink(), file.ropen(), file.wopen("no/such/folder"), file.getname()]


def binary_files():
    file, vector, number = h.File(), V(), h.ref(2.5)
    found = [file.mktemp(), file.wopen(), *(V(WAVE).vwrite(file, precision) for precision in range(1, 6))]
    found += [V(3, 2).vwrite(file, 2), V(WAVE).fwrite(file), V(WAVE).fwrite(file, 3, 9), file.vwrite(number)]
    found += [file.close(), Path(file.getname()).read_bytes().hex(), file.ropen()]
    found += [[vector.vread(file), list(vector)] for _ in range(6)]
    found += [[vector.fread(file, *how), list(vector)] for how in ((), (5,), (4, 2), (4, 5), (8, 1), (2, 4))]
    found += [file.vread(number), number[0]]
    Path(file.getname()).write_bytes(struct.pack(">iidd", 2, 4, 1.5, -7))  # from a machine with the other byte order
    return [found, file.ropen(), vector.vread(file), list(vector), vector.vread(file), file.unlink()]


report(globals())
