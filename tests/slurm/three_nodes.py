"""A real SLURM of three unequal nodes, each in its own namespaces, joined by a bridge."""

import json
import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from benchmarks.soak import wait_until

CPUS = {"node1": 2, "node2": 1, "node3": 1}
ADDRESSES = {"head": "10.0.0.254"} | {name: f"10.0.0.{name[-1]}" for name in CPUS}

_CONFIGURATION = """
ClusterName=test
SlurmctldHost=head
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its credential to expire.
AuthInfo=socket={folder}/munge.sock,cred_expire=10
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0,bf_interval=1
SlurmdParameters=config_overrides
SlurmdTimeout=20
KillWait=10
ReturnToService=2
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
PartitionName=compute Nodes=ALL Default=YES State=UP
"""

# Its own /dev/shm and process numbers leave MPI no way to the other nodes but the network.
_BOOT = """
set -e
hostname {name}
mkdir -p {folder}/sys {folder}/spool-{name}
mount -t sysfs sysfs {folder}/sys
mount --bind {folder}/sys/class/net /sys/class/net
mount --bind {folder}/sys/devices/virtual/net /sys/devices/virtual/net
mount -t tmpfs tmpfs /dev/shm
until ip link show eth0 >/dev/null 2>&1; do sleep 0.05; done
ip addr add {address}/24 dev eth0
ip link set lo up
ip link set eth0 up
slurmd -D -N {name}
exit
"""


def ask(*command):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


class Cluster(ExitStack):
    """Changes the host's name, network and mounts, and so refuses to start outside test_cluster.py's."""

    def start(self):
        links = [link for link in json.loads(ask("ip", "-json", "link")) if "UP" in link["flags"]]
        assert os.getppid() == 1 and not links, "Run tests/slurm/test_cluster.py, which makes the namespaces."
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        self._folder, self._nodes, self._cables = folder, {}, {}
        self._make_network(folder)
        nodes = [f"NodeName={name} CPUs={count} RealMemory=8000\n" for name, count in CPUS.items()]
        (folder / "slurm.conf").write_text("".join(nodes) + _CONFIGURATION.format(folder=folder))
        os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
        ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        self._run("munged", "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists, "munged")
        self._run("slurmctld", "-D", "-c")
        for name in CPUS:
            self.boot(name)
        self.wait_until_idle()

    def boot(self, name):
        unshare = "unshare", "--net", "--uts", "--ipc", "--pid", "--mount-proc", "--kill-child"
        node = self._run(
            *unshare, "bash", "-c", _BOOT.format(name=name, address=ADDRESSES[name], folder=self._folder)
        )
        wait_until(lambda: psutil.Process(node.pid).children(), "the node's namespaces")
        self._nodes[name], self._cables[name] = node, f"cable{node.pid}"
        ask(
            "ip", "link", "add", self._cables[name], "type", "veth", "peer", "name", "eth0", "netns", node.pid
        )
        ask("ip", "link", "set", self._cables[name], "master", "switch", "up")

    def lose(self, name):
        """As in a power cut: the cable goes first, so that no connection is closed in good order."""
        ask("ip", "link", "delete", self._cables[name])
        self._nodes[name].kill()

    @contextmanager
    def more_network_devices(self, name, count):
        """Gives a node so many more, each on a network that no other node is on."""

        def change(commands):
            inside = "nsenter", f"--net=/proc/{self._nodes[name].pid}/ns/net"
            ask(*inside, "bash", "-ec", f"for i in $(seq {count}); do {commands}; done")

        change(
            "ip link add card$i up type veth peer name plug$i; ip link set plug$i up; "
            "ip addr add 10.1.$i.1/24 dev card$i"
        )
        try:
            yield
        finally:
            change("ip link delete card$i")

    def ranks_on(self, name):
        """The processes of `parqmc run` on a node."""
        processes = psutil.Process(self._nodes[name].pid).children(recursive=True)
        return [
            each for each in processes if each.parent().name() == "slurmstepd" and "run" in each.cmdline()
        ]

    def peers_of(self, process):
        """The hosts with which a process on a node has TCP connections."""
        table = ask("nsenter", f"--net=/proc/{process.pid}/ns/net", "ss", "-Htnp", "state", "established")
        rows = [row.split() for row in table.splitlines() if f"pid={process.pid}," in row]
        return {name for name, address in ADDRESSES.items() for row in rows if f"{address}:" in row[3]}

    def wait_until_idle(self):
        def idle():
            assert all(node.poll() is None for node in self._nodes.values())
            return ask("sinfo", "--noheader", "--format=%t") == "idle"

        wait_until(idle, "the nodes", pause=0.5)

    def _make_network(self, folder):
        socket.sethostname("head")
        hosts = {"localhost": "127.0.0.1"} | ADDRESSES
        (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
        ask("mount", "--bind", folder / "hosts", "/etc/hosts")
        ask("ip", "link", "add", "switch", "type", "bridge")
        ask("ip", "addr", "add", f"{ADDRESSES['head']}/24", "dev", "switch")
        for link in ("lo", "switch"):
            ask("ip", "link", "set", link, "up")

    def _run(self, *command):
        daemon = self.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
        self.callback(daemon.kill)
        return daemon
