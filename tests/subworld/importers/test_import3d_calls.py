"""Import3d through `h`. tests/parity/test_import3d.py compares its sections with NEURON's."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from bbs import h
from subworld import ModelError

PYRAMID = Path(__file__).parent / "morphologies/pyramid.swc"


def test_a_type_that_the_file_lacks_gets_no_list(tmp_path):
    (tmp_path / "ball.swc").write_text("1 1 0 0 0 5 -1")
    reader, cell = h.Import3d_SWC_read(), SimpleNamespace()
    reader.input(tmp_path / "ball.swc")
    h.Import3d_GUI(reader, False).instantiate(cell)
    made = {name: len(sections) for name, sections in vars(cell).items()}
    vars(cell).clear()  # these sections would otherwise stay in the model of later tests
    assert made == {"soma": 1, "all": 1}


def test_top_level_sections_take_the_place_of_earlier_ones(job):
    source = f"""
        from bbs import h
        before = hasattr(h, "soma")
        reader = h.Import3d_SWC_read()
        reader.input({str(PYRAMID)!r})
        for _ in range(2):
            h.Import3d_GUI(reader, False).instantiate(None)
        show([before, len(h.allsec()), h.apic[2].parentseg().sec.name()])
    """
    assert job(0, source).value == [False, 10, "apic[0]"]


def test_the_readers_are_imported_on_first_use(job):
    source = """
        import subworld
        before = "subworld.importers.morphology" in sys.modules
        show([before, subworld.read_morphology.__name__, "numba" in sys.modules])
    """
    assert job(0, source).value == [False, "read_morphology", False]


def test_mistakes():
    with pytest.raises(TypeError, match="Import3d_SWC_read"):
        h.Import3d_GUI("cell.swc", False)
    with pytest.raises(ModelError, match="input"):
        h.Import3d_GUI(h.Import3d_SWC_read()).instantiate(None)
    with pytest.raises(ModelError, match=r"pyramid\.swc, line 1"):
        h.Import3d_Neurolucida3().input(PYRAMID)
    with pytest.raises(NotImplementedError, match=r"cell\.hoc"):
        h.load_file("cell.hoc")
