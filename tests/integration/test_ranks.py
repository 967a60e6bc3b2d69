"""How real MPI ranks start, idle, fail and stop."""

import os
import signal
import sys
import threading
import time

import psutil
import pytest

from edgetide import DynamicGraph, EdgetideError
from tests.support.hosts import in_own_network
from tests.support.jobs import EDGETIDE, Process, alive, finished, ranks_under
from tests.support.oracles import naive
from tests.support.streams import as_csv, churn, columns

pytestmark = pytest.mark.mpi

RECORDS = churn(0, 20, 30, 600)
SKETCHED = {"sketch_degree": 0}  # or else these small graphs would never need their ranks


@pytest.mark.slow
def test_one_rank_a_tier_builds_the_same_forest_as_one_process():
    records, paths = churn(0, 8, 20, 150, faults=0), []
    for ranks in (None, 12):
        with DynamicGraph(
            "cupcake", max_vertices=8, tiers=12, well_formed=True, ranks=ranks, **SKETCHED
        ) as graph:
            assert graph.apply(*columns(records)).tolist() == naive.Dynamic().answers(records)
            assert len(ranks_under(psutil.Process())) == (ranks or 0)
            paths.append([graph.path(a, b) for _, a, b in records])
    assert paths[0] == paths[1]
    assert any(paths[0])


def test_two_groups_share_a_host_sleep_when_idle_and_open_no_port():
    with DynamicGraph(ranks=3, **SKETCHED) as one, DynamicGraph(max_vertices=20, ranks=2) as other:
        other.insert("x", "y")
        assert one.apply(*columns(RECORDS)).tolist() == naive.Dynamic().answers(RECORDS)
        assert other.summary()["edges"] == 1
        ranks = ranks_under(psutil.Process())
        time.sleep(0.3)
        states = [rank.status() for _ in range(40) for rank in ranks if not time.sleep(0.002)]
        assert states.count(psutil.STATUS_SLEEPING) > 0.8 * len(states)  # a rank that spins is never asleep
        assert not any(process.net_connections() for rank in ranks for process in (rank, rank.parent()))
        shared = {part.path for rank in ranks for part in rank.memory_maps() if "/dev/shm/" in part.path}
    assert len(ranks) == 5
    assert shared
    assert not any(map(os.path.exists, shared))
    time.sleep(0.3)
    assert not alive(ranks)


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 2])
@pytest.mark.parametrize(
    ("fault", "words"), [(signal.SIGKILL, "ended"), (signal.SIGSTOP, "gave no answer for 6 s")]
)
def test_a_rank_that_dies_or_hangs_is_an_error_and_none_is_left(victim, fault, words):
    graph = DynamicGraph(ranks=3, **SKETCHED)
    ranks = ranks_under(psutil.Process())
    ranks[victim].send_signal(fault)
    with pytest.raises(EdgetideError, match=f"an MPI rank {words}"):
        graph.apply(*columns(RECORDS))
    with pytest.raises(EdgetideError, match="cannot be used"):
        graph.summary()
    time.sleep(0.3)
    assert not alive(ranks)


@pytest.mark.slow
def test_a_rank_may_be_silent_for_as_long_as_the_timeout_allows():
    with DynamicGraph(max_vertices=20, ranks=2, rank_timeout="1m", **SKETCHED) as graph:
        worker = ranks_under(psutil.Process())[1]
        worker.suspend()
        threading.Timer(7.5, worker.resume).start()
        graph.insert([1], [2])
        assert graph.summary()["edges"] == 1
    with DynamicGraph(max_vertices=20, ranks=2, rank_timeout="2s", **SKETCHED) as graph:
        ranks_under(psutil.Process())[1].suspend()
        with pytest.raises(EdgetideError, match=r"gave no answer for 2 s; .* raise the rank timeout"):
            graph.apply(*columns(RECORDS))


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["starting", "idle", "busy", "hung"])
def test_the_ranks_end_when_their_owner_is_killed(moment):
    program = f"""if True:
        import time, edgetide
        graph = edgetide.DynamicGraph(sketch_degree=0, ranks=3)
        print(flush=True)
        for _ in range({1000 if moment == "busy" else 0}):
            graph.insert(range(1999), range(1, 2000))
            graph.summary()
            graph.delete(range(1999), range(1, 2000))
        time.sleep(60)
    """
    with Process([sys.executable, "-c", program]) as owner:
        owner.until(lambda: len(owner.family) >= 4 and (moment == "starting" or owner.out))
        if moment == "hung":
            ranks_under(owner.popen)[1].suspend()
        owner.popen.kill()
        deadline = time.monotonic() + 10
        while owner.survivors() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not owner.survivors()


def test_a_graph_that_is_dropped_stops_its_ranks():
    DynamicGraph(max_vertices=20, ranks=2)
    assert not ranks_under(psutil.Process())


def test_the_users_own_launcher_arguments(write):
    hosts, call = (
        write("localhost:3\n"),
        ["dynamic", write(as_csv(RECORDS)), "--emit", "answers", "--ranks", 3, "--sketch-degree", 0],
    )
    job = finished(*call, f"--mpi-args=-f {hosts} -iface lo", command=in_own_network(*EDGETIDE))
    assert [row["connected"] for row in job.rows] == naive.Dynamic().answers(RECORDS)
    with Process(in_own_network(*EDGETIDE, *call, f"--mpi-args=-f {hosts}-absent")) as job:
        assert job.wait() == 1
    assert f"{hosts.name}-absent" in job.err[-1]
