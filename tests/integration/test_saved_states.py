"""What earlier releases saved still resumes, and a format that is not known is refused."""

import json
import shutil
from contextlib import closing

import pytest

from edgetide import EdgetideError, __version__
from edgetide.operators.state.keyed import StateOfKey
from edgetide.operators.state.resume_check import resumed_checkpoint
from tests.support import saved_states, workload
from tests.support.committed import committed
from tests.support.jobs import Process
from tests.support.map_state import Map


@pytest.mark.slow
@pytest.mark.jvm
@pytest.mark.parametrize("name", saved_states.JOBS)
def test_format_1_resumes_on_two_subtasks(name, servers, cli, tmp_path):
    (command, options, _), fed = saved_states.JOBS[name], saved_states.fed(name)
    whole = workload.replayed(cli, command, [o for o in options if o != "-D" and "=" not in o], fed, tmp_path)
    wanted = workload.up_to(whole, len(fed)) - workload.up_to(whole, saved_states.SLICES_READ)
    shutil.copytree(saved_states.SAVED / "format-1" / name, tmp_path / "saved")
    call, out = saved_states.prepared(name, servers, (m for part in fed for m in part), tmp_path)
    # This broker never knew the state's last transaction.
    call += ["--parallelism", 2, *["--delivery", "at-least-once"] * name.endswith("kafka")]
    with Process(call) as job:
        job.until(lambda: len(job.out) == 40)
        assert job.interrupt() == 130
    with closing(committed(out)) as output:
        assert workload.agrees(workload.without_rejects(output.rows()), wanted)


def test_an_unknown_format_or_another_release_on_a_task_manager_is_refused():
    saved_settings = json.dumps({"checkpoint": 7, "settings": {"version": 2}}).encode()
    assert resumed_checkpoint(saved_settings, {"version": 2}, __version__) == 7
    assert resumed_checkpoint(saved_settings, {"version": 3}, __version__) == 7
    with pytest.raises(EdgetideError, match="has format 2, and this Edgetide reads format 1"):
        resumed_checkpoint(saved_settings, {"version": 1}, __version__)
    with pytest.raises(EdgetideError, match=r"the job is of Edgetide 9\.9"):
        resumed_checkpoint(saved_settings, {"version": 2}, "9.9")


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.update({1: b"z" + stored[1][1:]}),
        lambda stored: stored.update({1: stored[17], 17: stored[1]}),
        lambda stored: stored.update({19: stored.pop(17)}),
        lambda stored: stored.pop(17),
        lambda stored: stored.pop(0),
        lambda stored: stored.update({0: stored[0].replace(b"7", b"6")}),
    ],
)
def test_state_that_was_changed_moved_or_lost_is_refused(damage):
    def read(key="north"):
        state = StateOfKey(stored.opened(), key, 1, ["log"])
        return state.position["rows"], [state.maps["log"].get(n) for n in state.maps["log"].serials()]

    written = StateOfKey((stored := Map()).opened(), "north", 1, ["log"])
    for serial, value in enumerate([b"a", b"b"]):
        written.maps["log"].put(serial, value)
    written.set_position({"rows": 7})
    assert read() == (7, [b"a", b"b"])
    with pytest.raises(EdgetideError, match="damaged"):
        read("south")
    damage(stored)
    with pytest.raises(EdgetideError, match="damaged"):
        read()
