"""A Slurm of one node in a folder, with Slurm's defaults wherever they matter."""

import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from launching import ENVIRONMENT, Launcher

CONFIGURATION = """
ClusterName=test
SlurmctldHost={node}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName={node} NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def ask(env, *command):
    return subprocess.run(command, env=ENVIRONMENT | env, capture_output=True, text=True, timeout=60).stdout.strip()


@contextmanager
def cluster():
    """Yields the environment in which Slurm's commands find it."""
    with tempfile.TemporaryDirectory() as name, Launcher(folder := Path(name)) as daemons:
        folder.chmod(0o755)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        node = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(CONFIGURATION.format(node=node, ports=free_ports(2), folder=folder))
        env = {"SLURM_CONF": str(folder / "slurm.conf")}
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munge = daemons.command("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        munge.wait_for((folder / "munge.socket").exists, 30)
        daemons.command("slurmctld", "-D", env=env)
        slurmd = daemons.command("slurmd", "-D", env=env)
        slurmd.wait_for(lambda: ask(env, "sinfo", "--noheader", "--format=%T") == "idle", 90)
        try:
            yield env
        finally:
            ask(env, "scancel", "--user=root")  # the processes of jobs are no children of the daemons
            deadline = time.monotonic() + 60
            while ask(env, "squeue", "--noheader") and time.monotonic() < deadline:
                time.sleep(0.2)
