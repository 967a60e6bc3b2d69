"""Hosts for MPI ranks: network namespaces that are joined to this one, and to nothing else."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from edgetide.connectors.kafka.broker import bind_to_parent

DEVICE, THIS_HOST = "ranks", "10.77.0.1"
_OWN_DEVICES = "mount -t sysfs sysfs /sys"  # where MPI looks for them


def in_own_network(*command):
    """Hydra listens on every interface, so it gets a network that has only loopback."""
    program = """if True:
        import fcntl, os, socket, struct, sys
        fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS: up
        os.execv(sys.argv[1], sys.argv[1:])
    """
    return ["unshare", "--map-root-user", "--net", "--mount", sys.executable, "-c", program, *command]


def _ip(words, pid=None):
    subprocess.run(
        [*(["nsenter", "--net", f"--target={pid}"] if pid else []), "ip", *words.split()], check=True
    )


def _plug_in(number, pid):
    """Connects the network of a process to the switch, and returns its address."""
    _ip(f"link add port-{number} master switch up type veth peer name {DEVICE} netns {pid}")
    for words in (f"address add 10.77.0.{number}/24 dev {DEVICE}", f"link set {DEVICE} up", "link set lo up"):
        _ip(words, pid)
    return f"10.77.0.{number}"


@contextmanager
def other_hosts(folder, count):
    """Yields --mpi-args for this host and `count` others, and the process that holds each of those.

    Call it only `in_own_network`. A script that enters a host's namespaces stands in for ssh.
    """
    _ip("link add switch up type bridge")
    subprocess.run(_OWN_DEVICES, shell=True, check=True)
    _plug_in(1, os.getpid())
    with ExitStack() as stack:
        holders = {}
        for number in range(2, 2 + count):
            script = f"hostname host-{number} && {_OWN_DEVICES} && echo && exec sleep 3600"
            command = ["unshare", "--net", "--uts", "--mount", "sh", "-c", script]
            holder = subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=bind_to_parent)
            stack.enter_context(holder)
            stack.callback(holder.kill)
            assert holder.stdout.readline()
            holders[_plug_in(number, holder.pid)] = holder.pid
        (login := folder / "login").write_text(
            f"""#!{sys.executable}
import os, sys
host, *command = (word for word in sys.argv[1:] if word != "-x")
os.closerange(3, 65536)
target = str({holders!r}[host])
os.execvp("nsenter", ["nsenter", "--net", "--uts", "--mount", "-t", target, "sh", "-c", " ".join(command)])
"""
        )
        login.chmod(0o700)
        (hosts := folder / "hosts.txt").write_text("".join(f"{host}\n" for host in (THIS_HOST, *holders)))
        words = [
            "-f",
            hosts,
            "-iface",
            DEVICE,
            "-launcher",
            "ssh",
            "-launcher-exec",
            login,
            "-genv",
            "UCX_TLS",
            "tcp,self",
        ]
        yield shlex.join(map(str, words)), list(holders.values())


def bytes_received(pid):
    """Returns what the host of a process has received from the others."""
    lines = Path(f"/proc/{pid}/net/dev").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.split()[0] == f"{DEVICE}:")
