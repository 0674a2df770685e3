"""How `h` finds mod files. What it then does with them is compared with NEURON in tests/parity."""

import pytest

POINT = (
    "NEURON {{ POINT_PROCESS {0} RANGE size POINTER there }} PARAMETER {{ size = {1} all = 3 }} INITIAL {{ there = 1 }}"
)


def put(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text)


def test_unknown_names_are_looked_for_near_the_script_and_in_the_working_folder(job, tmp_path):
    put(tmp_path, "a.mod", POINT.format("Here", 1))
    put(tmp_path / "mod", "b.mod", ": SUFFIX wrong\nNEURON { SUFFIX k_slow RANGE g } PARAMETER { g = 2 shift = 5 }")
    put(tmp_path / "mod", "broken.mod", "NEURON { SUFFIX broken }\nINITIAL { VERBATIM exit(1); ENDVERBATIM }")
    put(tmp_path / "work", "notes.txt", "")
    put(tmp_path / "work/modfiles", "c.mod", POINT.format("InWork", 4))
    put(tmp_path / "far", "notes.txt", "")
    put(tmp_path / "far/mechanisms", "maths.mod", "NEURON { SUFFIX nothing } FUNCTION twice(x) { twice = 2 * x }")
    found, errors = job(
        0,
        """
        from bbs import h, load_mechanisms
        os.chdir("work")
        shift = h.shift_k_slow
        soma = h.Section().insert("k_slow")
        load_mechanisms("../far")
        show([shift, soma.g_k_slow, h.Here(soma(0.5)).size, h.InWork(soma(0.5)).size, h.all_Here, h.twice(3)])
        show([raised(soma.insert, name) for name in ("broken", "wrong")] + [raised(load_mechanisms, "../nowhere")])
        """,
    ).shown
    assert found == [5, 2, 1, 4, 3, 6]
    assert errors[0].startswith("ModelError: broken.mod, line 2: this VERBATIM block holds C")
    assert "'wrong': no mod file near the script defines it" in errors[1]
    assert errors[2].startswith("FileNotFoundError")


def test_the_files_that_nrnivmodl_has_compiled_come_first_wherever_they_lie(job, tmp_path):
    put(tmp_path, "stale.mod", POINT.format("Probe", 1))
    put(tmp_path / "my channels", "probe.mod", POINT.format("Probe", 2))
    put(tmp_path, "gap.mod", POINT.format("HalfGap", 3))
    banner = [rf'fprintf(stderr, " \"{name}\"");' for name in ("gone.mod", "my channels/probe.mod", "gap.mod")]
    put(tmp_path / "x86_64", "mod_func.cpp", "\n".join(banner))
    source = "from bbs import h; soma = h.Section(); show([h.Probe(soma(0.5)).size, h.HalfGap(soma(0.5)).size])"
    assert job(0, source).value == [2, 3]


@pytest.mark.usefixtures("compiled")
def test_a_pointer_that_is_assigned_cannot_lead_to_another_cell(job, tmp_path):
    put(tmp_path, "a.mod", POINT.format("Writer", 1))
    outcome = job(
        0,
        """
        from bbs import h
        one, other = h.Section(), h.Section()
        writer = h.Writer(one(0.5))
        writer._ref_there = other(0.5)._ref_v
        show([raised(h.finitialize, -65), raised(h.setpointer, one(0.5)._ref_v, "size", writer)])
        """,
    )
    assert "Writer.there, which is assigned, to a variable of another cell" in outcome.value[0]
    assert outcome.value[1] == "TypeError: size is not a POINTER of Writer"
