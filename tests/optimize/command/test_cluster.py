"""`bbsfarm check`, and the main job across two hosts."""

import os
import shutil
import subprocess
import sys

import pytest
from launching import BIN, EXAMPLES, IS_MPICH, NO_MPI


@pytest.mark.parametrize("ranks", [0, 3])
def test_check(job, ranks):
    facts = dict(line.split(":", 1) for line in job(ranks, BIN / "bbsfarm", "check").out.splitlines())
    assert ("MPICH" if IS_MPICH else "Open MPI") in facts["MPI library"]
    assert ("none" in facts["Launcher"]) == (ranks == 0)
    assert "MPI_THREAD_MULTIPLE" in facts["Thread level"]
    assert facts["Ranks"].split()[:2] == [str(ranks or 1), "on"]
    assert facts["Round trip"].split()[0] == "ok,"


def test_check_with_no_mpi(job):
    assert "none, so everything runs in one process" in job(0, BIN / "bbsfarm", "check", env=NO_MPI).out


@pytest.fixture
def two_hosts(tmp_path):
    """Two network namespaces joined by one link. Returns the `mpiexec` that spans them."""
    if not (shutil.which("ip") and shutil.which("unshare")):
        pytest.skip("this takes ip and unshare")
    names = [f"bbsfarm-{os.getpid()}-{k}" for k in (1, 2)]

    def ip(*args):
        return subprocess.run(["ip", *args], capture_output=True, timeout=30).returncode == 0

    try:
        permitted = all(ip("netns", "add", name) for name in names)
        if not (
            permitted
            and ip("link", "add", "link0", "netns", names[0], "type", "veth", "peer", "link0", "netns", names[1])
        ):
            pytest.skip("network namespaces are not permitted here")
        for k, name in enumerate(names, 1):
            assert ip("-n", name, "address", "add", f"10.77.0.{k}/24", "dev", "link0")
            assert all(ip("-n", name, "link", "set", device, "up") for device in ("lo", "link0"))
        shell = tmp_path / "remote-shell"
        shell.write_text(
            f"#!/bin/sh\nhost=$1; shift\nexec ip netns exec bbsfarm-{os.getpid()}-${{host##*.}} "
            'unshare --uts sh -c "hostname $host; $*"\n'
        )
        shell.chmod(0o755)
        options = ["-launcher", "rsh", "-launcher-exec", shell, "-iface", "link0", "-hosts", "10.77.0.1,10.77.0.2"]
        yield ["ip", "netns", "exec", names[0], BIN / "mpiexec", *options]
    finally:
        for name in names:
            ip("netns", "delete", name)


@pytest.mark.slow
@pytest.mark.mpich
@pytest.mark.usefixtures("compiled")
def test_the_main_job_gives_the_same_result_across_two_hosts(two_hosts, launcher):
    # Ranks alternate between the hosts, so every spike exchange crosses the link.
    assert "2 on 10.77.0.2" in launcher.command(*two_hosts, "-n", 4, BIN / "bbsfarm", "check").finish().out
    args = EXAMPLES / "search.py", "--json", "--evaluations", 60
    spanning = launcher.command(*two_hosts, "-n", 4, sys.executable, *args).finish()
    assert spanning.out == launcher.run(0, *args).out
