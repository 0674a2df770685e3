"""The cache of compiled code."""

import shutil
import sys

import grimp
import pytest

from subworld.kernel import cache, driver


def test_its_key_covers_every_module_that_the_kernel_imports():
    graph = grimp.build_graph("subworld", cache_dir=None)
    used = graph.find_upstream_modules("subworld.kernel", as_package=True) | {driver.__name__}
    assert len(used) > 8
    assert {sys.modules[name].__file__ for name in used} <= set(map(str, cache.sources()))


@pytest.mark.slow
def test_six_ranks_that_start_together_compile_once_and_another_cpu_keeps_apart(job, tmp_path):
    source = """
        from models import ring
        from subworld.kernel import cache, codegen, driver
        made, module_of = [], codegen.module_of
        codegen.module_of = lambda routine, symbol, lanes: made.append(symbol) or module_of(routine, symbol, lanes)
        net = ring(12)
        net.record(3, "soma(0.5).v")
        net.run(20)
        show([sum(driver.advance.stats.cache_misses.values()), made, net.trace(3, "soma(0.5).v").values.tolist()])
    """
    env = {"BBSFARM_CACHE": str(tmp_path / "cache")}
    first = job(6, source, env=env)
    assert first.err.count("compiling the simulator") == 1
    misses, made, traces = zip(*first.shown)
    symbols = [symbol for own in made for symbol in own]
    assert sum(misses) == 1
    assert len(symbols) == len(set(symbols)) > 10
    next((tmp_path / "cache").glob("*/routine_*")).write_bytes(b"damaged")
    later = job(6, source, env=env)  # one rank would lay its cells out otherwise, and need other routines
    misses, made, again = zip(*later.shown)
    assert "compiling" not in later.err
    assert [sum(misses), sum(map(len, made)), again] == [0, 1, traces]
    generic = job(0, source, env=env | {"NUMBA_CPU_NAME": "generic"}).value
    assert [generic[0], generic[2]] == [1, traces[0]]
    assert len(list((tmp_path / "cache").iterdir())) == 2


@pytest.mark.slow
@pytest.mark.usefixtures("compiled")
def test_a_damaged_cache_on_a_full_disk_costs_only_time(job, tmp_path):
    source = """
        import resource
        from models import ring
        ParallelContext()
        if sys.argv[1:]: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        net = ring(4)
        net.run(20)
        show(net.spikes().times.tolist())
    """
    sound = job(0, source).value
    copy = shutil.copytree(cache.folder(), tmp_path / "cache" / cache.folder().name)
    for number, path in enumerate(copy.iterdir()):
        content = path.read_bytes()
        middle = len(content) // 2
        path.write_bytes([b"", content[:middle], content[:middle] + b"\xcc" * 9 + content[middle + 9 :]][number % 3])
    outcome = job(0, source, "full", env={"BBSFARM_CACHE": str(copy.parent)})
    assert outcome.value == sound != []
    assert outcome.err.count("cannot be kept") == 1
