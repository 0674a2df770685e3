"""A network's state in a file."""

import errno
import json
import os
import struct
import zlib

import numpy as np
import pytest
from models import BALL_AND_STICK, DATA, ring
from resumable import CLOCKS, INTEGRATORS, PLAIN, RICH, SECOND_OUTPUTS, SOURCE, STIMS, network, results

from subworld import Cell, ExpSyn, ModelError, Network

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture(scope="module")
def unbroken():
    net = network()
    net.run(30)
    return net


@pytest.fixture
def saved(tmp_path):
    net = ring(4)
    net.run(5)
    net.save_state(tmp_path / "ring.state")
    return tmp_path / "ring.state"


@pytest.mark.parametrize("cut", [0, 0.025, 5, 12.3, 18.4])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, unbroken, cut):
    first, second = network(1), network(2, threads=2)
    first.run(cut)
    assert first.save_state(tmp_path / "state").t == (t := first.t)
    first.run(30)
    second.restore_state(str(tmp_path / "state"))
    second.run(30)
    assert results(second, t) == results(first, t) == results(unbroken, t)
    for gids in (PLAIN, RICH, STIMS, INTEGRATORS, CLOCKS, SOURCE, SECOND_OUTPUTS):
        assert np.isin(gids, second.spikes().gids).any()


def test_it_moves_between_ranks_and_each_fault_is_raised_on_all(job, tmp_path, unbroken):
    first = network(1)
    first.run(6)
    first.save_state(tmp_path / "from1")
    source = """
        from resumable import *
        net = network(2)
        net.restore_state("from1")
        net.run(12.3)
        net.save_state("from3")
        net = network(3, threads=2)
        net.restore_state("from3")
        net.run(20)

        if net.rank == 0:
            whole = Path("from3").read_bytes()
            Path("short").write_bytes(whole[:-100])
        rewired, larger = network(4), network(5)
        rewired.connect(0, 4, "excite", weight=0, delay=1)
        larger.add_cells(BALL_AND_STICK, 99, ranks=2)
        faults = [raised(net.restore_state, "short"), raised(net.restore_state, "absent")]
        faults += [raised(net.save_state, "no/folder"), *(raised(n.restore_state, "from3") for n in (rewired, larger))]
        net.run(30)
        found = results(net, 12.3)
        show(faults)
        if net.rank == 0:
            Path("results").write_text(json.dumps(found))
    """
    faults, *others = job(3, source).shown
    assert others == [faults, faults]
    causes = "cut short", "FileNotFoundError", "cannot write no/folder", "gid 4 has 7 inputs", "gid 99 was not saved"
    assert [cause in fault for cause, fault in zip(causes, faults, strict=True)] == [True] * 5
    assert json.loads((tmp_path / "results").read_text()) == results(unbroken, 12.3)
    last = network(6)
    last.restore_state(tmp_path / "from3")
    last.run(30)
    assert results(last, 12.3) == results(unbroken, 12.3)


def test_a_file_of_version_1_resumes(unbroken):
    net = network()
    net.restore_state(DATA / "state-1.dat")
    net.run(30)
    for found, expected in zip(results(net, 12.3), results(unbroken, 12.3), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)  # another processor may have saved it


def test_samples_keep_their_times_and_parameters_their_present_values(tmp_path):
    nets = whole, first, second = [ring(4, record_dt=1) for _ in range(3)]
    for net in nets:
        net.record(1, "soma(0.5).v")
    first.run(2.5)
    first.save_state(tmp_path / "state")
    whole.run(2.5)
    for net in (whole, second):
        net.set(range(4), "excite.tau", 4)
        net.set_connections(0, weight=0.02)
    second.restore_state(tmp_path / "state")
    for net in (whole, second):
        net.run(9)
    np.testing.assert_array_equal(second.trace(1, "soma(0.5).v"), np.array(whole.trace(1, "soma(0.5).v"))[:, 3:])


def with_other_lengths(whole):
    """Its checksums are right."""
    title, rest = whole.split(b"\n", 1)
    content = rest[16:-16].replace(b'"weights": 5', b'"weights": 4')
    size = struct.pack("<QI", len(content), zlib.crc32(content))
    return title + b"\n" + size + struct.pack("<I", zlib.crc32(size)) + content + rest[-16:]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda whole: b"", "it is empty"),
        (lambda whole: whole[:10], "cut short"),
        (lambda whole: whole[:-16], "cut short"),
        (lambda whole: whole[:-99] + b"?" + whole[-98:], "damaged"),
        (lambda whole: whole.replace(b"version 1", b"version 2"), "version 2, and this bbsfarm reads up to 1"),
        (lambda whole: (DATA / "values-1.pkl").read_bytes(), "not a state that bbsfarm has saved"),
        (lambda whole: b"SaveState binary file version 6.0\n", "NEURON wrote it"),
        (with_other_lengths, "do not fit"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(saved, spoil, cause):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(ModelError, match=f"ring.state: .*{cause}"):
        ring(4).restore_state(saved)


def test_no_changed_byte_and_no_cut_goes_unnoticed(saved):
    whole, net = saved.read_bytes(), ring(4)
    for k in [*range(60), *range(60, len(whole), 97), *range(len(whole) - 20, len(whole))]:
        for spoilt in whole[:k], whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :]:
            saved.write_bytes(spoilt)
            with pytest.raises(ModelError, match="cannot read a state"):
                net.restore_state(saved)


def four(cell=BALL_AND_STICK, shift=1, synapse="excite", source=True):
    net = Network()
    net.add_cells(cell, range(4))
    net.connect(np.arange(4), (np.arange(4) + shift) % 4, synapse, weight=0.01, delay=1)
    if source:
        net.add_spike_source(4, [0])
        net.connect(4, 0, "excite", weight=0.01, delay=0)
    return net


MORE_POINTS = Cell(BALL_AND_STICK.sections, {**BALL_AND_STICK.points, "third": ExpSyn().at("soma")})


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: ring(5), "gid 5 was not saved"),
        (lambda: four(source=False), "gid 4 was saved, and does not exist here"),
        (lambda: four(shift=2), "the inputs of gid 0 have other sources or synapses"),
        (lambda: four(synapse="inhibit"), "the inputs of gid 0 have other sources or synapses"),
        (lambda: four(MORE_POINTS), "gid 0 has 3 ExpSyn in the segments 6, 1, 0 here, and was saved with 2 ExpSyn"),
        (lambda: four(BALL_AND_STICK.with_nseg(length=10)), r"gid 0 has the section soma \(nseg = 3, hh\) here"),
    ],
)
def test_another_model_is_refused_and_stays_as_it_was(saved, build, cause):
    net = build()
    net.set(0, "soma.v", -20)
    with pytest.raises(ModelError, match=f"ring.state is that of other cells or connections: {cause}"):
        net.restore_state(saved)
    assert (net.t, net.get(0, "soma(0.5).v")[0]) == (0, -20)


def test_a_full_disk_leaves_the_old_file(saved, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(OSError, match=r"cannot write .*ring\.state: No space left"):
        ring(4).save_state(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_a_link_is_followed_and_a_pipe_is_not_replaced(saved):
    link, pipe, before = saved.with_name("link"), saved.with_name("pipe"), saved.read_bytes()
    link.symlink_to(saved)
    ring(4).save_state(link)
    assert link.is_symlink() and saved.read_bytes() != before
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="not a plain file"):
        ring(4).save_state(pipe)


def test_a_failed_run_does_not_overwrite_the_last_state(saved):
    net, before = ring(4), saved.read_bytes()
    net.run(1)
    net.set(0, "soma.v", np.inf)
    with pytest.raises(FloatingPointError):
        net.run(2)
    with pytest.raises(ModelError, match="did not reach its end"):
        net.save_state(saved)
    assert saved.read_bytes() == before
    net.restore_state(saved)
    net.run(20)
    assert len(net.spikes().times) > 2


def test_an_addition_does_not_undo_a_restored_state_unnoticed(saved):
    net = ring(4)
    net.restore_state(saved)
    net.record(0, "soma(0.5).v")
    with pytest.raises(ModelError, match="an addition has undone restore_state"):
        net.run(10)
    net.restore_state(saved)
    net.run(10)
    assert net.trace(0, "soma(0.5).v").times[0] == pytest.approx(5)


def test_a_replayed_cell_resumes(tmp_path):
    def alone():
        net = Network()
        net.replay(whole.spikes(), only=[2])
        net.add_cells(BALL_AND_STICK, range(4))
        net.connect(1, 2, "excite", weight=0.01, delay=1)
        return net

    whole = ring(4)
    whole.run(60)
    first, second = alone(), alone()
    first.run(10)
    first.save_state(tmp_path / "state")
    second.restore_state(tmp_path / "state")
    second.run(60)
    assert second.spikes().times.tolist() == [time for time in whole.spikes().of(2) if time > 10] != []
