"""CUPCaKE's ranks on three hosts over TCP, under a job on two task managers, with a rank killed.

The test runs this file as a program in a network of its own, with its own broker and cluster.
"""

import os
import pickle
import sys
from contextlib import closing
from pathlib import Path

import pytest

from edgetide.connectors.system.maven import built
from tests.support import workload
from tests.support.cluster import Cluster
from tests.support.committed import committed
from tests.support.hosts import bytes_received, in_own_network, other_hosts
from tests.support.jobs import Process, Topic, alive, quick_broker, ranks_under, until

OPTIONS = [*workload.DYNAMIC, "--engine", "cupcake", "--sketch-degree", "0"]
FED = list(workload.slices("dynamic", 5, 4))


def network_of(pid):
    return os.readlink(f"/proc/{pid}/ns/net")


def run_with_a_kill(folder):
    wanted, out = pickle.loads((folder / "wanted").read_bytes()), folder / "out"
    with (
        other_hosts(folder, 2) as (mpi_args, hosts),
        quick_broker() as broker,
        Cluster(folder / "cluster", slots=1) as cluster,
        closing(committed(out)) as output,
    ):
        topic = Topic(broker.servers, workload.PARTITIONS)
        topic.send(FED[0] + FED[1])
        places = ["--out", out, "--checkpoints", folder / "checkpoints", "--checkpoint-interval", "1s"]
        ranks = ["--ranks", 3, f"--mpi-args={mpi_args}", "--parallelism", 2]
        job = cluster.submit("dynamic", topic.url, *OPTIONS, *places, *ranks, "--idle-timeout", "1h")

        def wait_for(count):
            rows = workload.up_to(wanted, count)
            job.until(
                lambda: cluster.supervise() or workload.agrees(workload.without_rejects(output.rows()), rows),
                "its rows",
            )

        wait_for(2)
        groups = [ranks_under(manager) for manager in cluster.managers]
        for group in groups:
            assert [network_of(rank.pid) for rank in group] == [*map(network_of, (os.getpid(), *hosts))]
        assert min(map(bytes_received, hosts)) > 9 * workload.RECORDS, "the updates crossed each link"
        topic.send(FED[2])
        groups[0][2].kill()
        job.until(job.failures, "the failure")
        topic.send(FED[3])
        wait_for(4)
        assert any("an MPI rank ended" in trace for trace in job.failures())
        assert not alive(groups[0] + groups[1])
        groups = [rank for manager in cluster.managers for rank in ranks_under(manager)]
        job.cancel()
        until(lambda: not alive(groups), "the ranks to end with their job")
        assert (len(groups), output.rows().total()) == (6, workload.up_to(wanted, 4).total() + 4)


@pytest.mark.jvm
@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.timeout(1000)
def test_a_rank_on_another_host_is_killed_and_the_committed_rows_are_the_same(cli, tmp_path):
    for project in ("broker", "packer"):  # that network has no registry
        built(project)
    wanted = workload.replayed(cli, "dynamic", workload.DYNAMIC, FED, tmp_path)
    (tmp_path / "wanted").write_bytes(pickle.dumps(wanted))
    with Process(
        in_own_network(sys.executable, "-m", __name__, tmp_path), cwd=Path(__file__).parents[2]
    ) as drill:
        drill.popen.wait(900)  # it has its own limit on each step
        assert drill.wait() == 0, drill.said


if __name__ == "__main__":
    run_with_a_kill(Path(sys.argv[1]))
