"""A real, private SLURM with accounting, on loopback, that lives in one folder."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from support.waiting import wait_for

NODES = ("n1", "n2", "n3")
PROGRAMS = ("slurmctld", "slurmd", "slurmdbd", "sbatch", "munged", "mariadbd")
SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"
PORTS_PER_CLUSTER = 200

SLURM_CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={port}
SrunPortRange={first_srun_port}-{last_srun_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={root}/munge.sock,cred_expire=5
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool/%n
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/%n.pid
TmpFS={root}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SchedulerParameters=batch_sched_delay=0,sched_interval=1,bf_interval=2,sched_min_interval=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
SlurmdParameters=config_overrides
SlurmdTimeout=30
MessageTimeout=5
KillWait=5
ReturnToService=2
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageEnforce=associations,limits
AccountingStorageHost=127.0.0.1
AccountingStoragePort={dbd_port}
AccountingStoragePass={root}/munge.sock
{nodes}
PartitionName=main Nodes=ALL Default=YES MaxTime=2-0 PriorityTier=1
PartitionName=urgent Nodes=ALL MaxTime=2-0 PriorityTier=2 PreemptMode=OFF
"""

SLURMDBD_CONF = """\
AuthInfo=socket={root}/munge.sock
CommunicationParameters=NoInAddrAny
DbdHost={host}
DbdAddr=127.0.0.1
DbdPort={dbd_port}
SlurmUser=root
PidFile={root}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort={database_port}
StorageUser=slurm
StoragePass={password}
"""


def why_unavailable():
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH_PATH)]:
        return f"the test cluster needs {', '.join(missing)}; .ci/run lists the packages"
    if os.geteuid() != 0:
        return "the test cluster needs root"
    # SLURM listens on the address of the host's name.
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        return "the test cluster needs a host name that resolves to loopback"
    return None


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Cluster:
    """Three nodes of 128 CPUs each."""

    def __init__(self, root: Path):
        self.root = root
        self.daemons = {}
        self.env = {"SLURM_CONF": str(root / "slurm.conf")}
        self.port = self._reserve_ports()

    def _reserve_ports(self):
        """A bound socket at the end of a block of ports keeps other clusters out of it."""
        for port in range(21000, 31000, PORTS_PER_CLUSTER):
            self._reservation = socket.socket()
            with suppress(OSError):
                self._reservation.bind(("127.0.0.1", port + PORTS_PER_CLUSTER - 1))
                if not any(is_listening(port + offset) for offset in range(6)):
                    return port
            self._reservation.close()
        raise RuntimeError("no free ports")

    def up(self):
        root, port, host = self.root, self.port, socket.gethostname().split(".")[0]
        values = {
            "root": root,
            "host": host,
            "port": port,
            "dbd_port": port + 1,
            "database_port": port + 2,
            "first_srun_port": port + 10,
            "last_srun_port": port + PORTS_PER_CLUSTER - 2,
            "password": secrets.token_hex(8),
            "nodes": "\n".join(
                f"NodeName={node} NodeHostname={host} NodeAddr=127.0.0.1 Port={port + offset} "
                "CPUs=128 RealMemory=256000"
                for offset, node in enumerate(NODES, 3)
            ),
        }
        (root / "state").mkdir()
        (root / "slurm.conf").write_text(SLURM_CONF.format(**values))
        for name, text in {
            "slurmdbd.conf": SLURMDBD_CONF.format(**values),
            "munge.key": secrets.token_hex(64),
            "grant.sql": "GRANT ALL ON slurm_acct_db.* TO slurm@'127.0.0.1' "
            f"IDENTIFIED BY '{values['password']}';\n",
        }.items():
            (root / name).touch(0o600)
            (root / name).write_text(text)
        self._spawn(
            "munged",
            *("munged", "--foreground", "--force", f"--key-file={root}/munge.key"),
            *(f"--socket={root}/munge.sock", f"--pid-file={root}/munged.pid"),
            f"--seed-file={root}/munge.seed",
        )
        self._start_database(port + 2)
        self._spawn("slurmdbd", "slurmdbd", "-D")
        wait_for(lambda: is_listening(port + 1))
        self.start_controller()
        for node in NODES:
            self._start_node(node)
        wait_for(lambda: set(self.run("sinfo", "-hN", "-o%t").split()) == {"idle"})
        for daemon in self.daemons.values():
            for connection in psutil.Process(daemon.pid).net_connections():
                assert connection.status != "LISTEN" or connection.laddr.ip.startswith("127.")

    def _start_database(self, port):
        options = ["--no-defaults", "--user=root", f"--datadir={self.root}/db"]
        options += ["--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"]
        options += [f"--tmpdir={self.root}"]
        self.run("mariadb-install-db", *options, "--skip-test-db")
        self._spawn(
            "mariadbd",
            *("mariadbd", *options, "--bind-address=127.0.0.1", f"--port={port}"),
            *(f"--socket={self.root}/db.sock", f"--init-file={self.root}/grant.sql"),
            "--skip-name-resolve",
        )
        ping = ("mariadb-admin", "--no-defaults", f"--socket={self.root}/db.sock", "ping")
        wait_for(lambda: "alive" in self.run(*ping, check=False))

    def _environment(self):
        return os.environ | self.env | {"PATH": SEARCH_PATH}

    def _spawn(self, name, *command):
        with (self.root / f"{name}.log").open("ab") as log:
            self.daemons[name] = subprocess.Popen(
                command,
                env=self._environment(),
                cwd=self.root,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _end(self, name, *, gently=False):
        if daemon := self.daemons.pop(name, None):
            daemon.terminate() if gently else daemon.kill()
            daemon.wait()

    def run(self, *command, check=True):
        done = subprocess.run(
            command, env=self._environment(), cwd=self.root, capture_output=True, text=True
        )
        assert not (check and done.returncode), done.stderr or done.stdout
        return done.stdout

    def jobs(self, prefix="", fields="%i", states="all"):
        """The `fields` of each job whose name starts so."""
        lines = self.run("squeue", "-h", f"--states={states}", f"-o%j|{fields}").splitlines()
        return [line.partition("|")[2] for line in lines if line.startswith(prefix)]

    def start_controller(self):
        self._spawn("slurmctld", "slurmctld", "-D")
        wait_for(lambda: "UP" in self.run("scontrol", "ping", check=False))

    def stop_controller(self):
        self._end("slurmctld", gently=True)

    def _start_node(self, node):
        spool = self.root / "spool" / node
        shutil.rmtree(spool, ignore_errors=True)
        spool.mkdir(parents=True)
        self._spawn(node, "slurmd", "-D", "-b", "-N", node)

    def _processes_on(self, node):
        """slurmstepd leaves its slurmd, but holds a socket in the node's spool folder."""
        spool, found = f"{self.root}/spool/{node}/", []
        for process in psutil.process_iter(["name"]):
            with suppress(psutil.Error):
                if process.info["name"] == "slurmstepd":
                    if any(c.laddr.startswith(spool) for c in process.net_connections("unix")):
                        found += [process, *process.children(recursive=True)]
                    continue
                environment = process.environ()  # finds those that lost their parent
                is_ours = environment.get("SLURM_CONF") == self.env["SLURM_CONF"]
                if is_ours and environment.get("SLURMD_NODENAME") == node:
                    found.append(process)
        return found

    def cut_power(self, node):
        self._end(node)
        while victims := self._processes_on(node):
            # Frozen first, so that none lives to report another's death.
            for act in (psutil.Process.suspend, psutil.Process.kill):
                for process in victims:
                    with suppress(psutil.Error):
                        act(process)

    def reboot(self, node):
        """A power cut that the controller learns of at once, not after SlurmdTimeout."""
        self.cut_power(node)
        self.run("scontrol", "update", f"node={node}", "state=down", "reason=power")
        self._start_node(node)
        self.run("scontrol", "update", f"node={node}", "state=resume", check=False)

    def reset(self):
        """Ready for the next test: all daemons up, and no jobs."""
        if "slurmctld" not in self.daemons:
            self.start_controller()
        for node in set(NODES) - set(self.daemons):
            self._start_node(node)
        self.run("scancel", "--user=root")
        wait_for(lambda: not self.run("squeue", "-h"))

    def down(self):
        for node in NODES:
            self.cut_power(node)
        for name in list(self.daemons)[::-1]:
            self._end(name)
        self._reservation.close()


@contextmanager
def temporary_cluster():
    # A short path, since it holds sockets.
    with tempfile.TemporaryDirectory(prefix="slurm-") as root:
        os.chmod(root, 0o755)
        cluster = Cluster(Path(root))
        try:
            cluster.up()
            yield cluster
        finally:
            cluster.down()
