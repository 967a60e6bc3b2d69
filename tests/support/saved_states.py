"""Small saved states, one folder for each format, that every later release must resume.

`python -m tests.support.saved_states PYTHON` makes those that are missing, with the Edgetide of that Python,
which must be the release that wrote the format. Commit what it makes, and never make a state again.
"""

import shutil
import sys
from contextlib import closing
from pathlib import Path

from edgetide.connectors.kafka.broker import running_broker
from tests.support import workload
from tests.support.committed import committed
from tests.support.jobs import EDGETIDE, Process, Topic

SAVED = Path(__file__).parents[1] / "saved"
FORMAT = "format-1"
SLICES_READ = 2
_SKETCHES, _LANDSCAPE = (["--engine", name, "--max-vertices", "101"] for name in ("cupcake", "landscape"))
# By name: the command, its options, and the records in a slice. A dynamic graph needs many for a snapshot.
JOBS = {
    "window-thread-folder": ("window", workload.WINDOW, 300),
    "dynamic-process-kafka": ("dynamic", [*workload.DYNAMIC, "-D", "python.execution-mode=process"], 30_000),
    "cupcake-thread-folder": ("dynamic", [*workload.DYNAMIC, *_SKETCHES, "--well-formed"], 30_000),
    "bic-thread-folder": ("window", [*workload.WINDOW, "--engine", "bic"], 300),
    "stinger-thread-folder": ("dynamic", [*workload.DYNAMIC, "--engine", "stinger"], 30_000),
    "cupcake-guarded-folder": ("dynamic", [*workload.DYNAMIC, *_SKETCHES], 30_000),
    "landscape-guarded-folder": ("dynamic", [*workload.DYNAMIC, *_LANDSCAPE], 30_000),
    "landscape-thread-folder": ("dynamic", [*workload.DYNAMIC, *_LANDSCAPE, "--well-formed"], 30_000),
}


def fed(name):
    command, _, records = JOBS[name]
    return list(workload.slices(command, 8, SLICES_READ + 1, records, repeats=False))


def prepared(name, servers, messages, folder):
    """Sends the messages. Returns the command that runs the job on them, and its --out."""
    command, options, _ = JOBS[name]
    topic = Topic(servers, workload.PARTITIONS, name)
    topic.send(messages)
    out = f"{topic.url}-out" if name.endswith("kafka") else folder / "out"
    places = ["--out", out, "--checkpoints", folder / "saved", "--checkpoint-interval", "500ms"]
    return [
        *EDGETIDE,
        command,
        topic.url,
        *options,
        *places,
        "--idle-timeout",
        "1h",
        "--emit",
        "summaries",
    ], out


def save(name, servers, python):
    folder = Path("/tmp/edgetide-saved-state")  # the state names its output folder
    folder.mkdir()
    call, out = prepared(name, servers, (m for part in fed(name)[:SLICES_READ] for m in part), folder)
    if name.endswith("folder"):  # so that the savepoint has open parts, which name that folder too
        call += ["--checkpoint-interval", "1h", "--delivery", "at-least-once"]
    with Process([python, *call[1:], "--parallelism", 1], cwd=folder) as job:
        job.until(lambda: len(job.out) == 40 * SLICES_READ)
        assert job.interrupt() == 130
    with closing(committed(out)) as output:
        assert output.rows()
    shutil.copytree(folder / "saved", SAVED / FORMAT / name, ignore=shutil.ignore_patterns("console.log"))
    shutil.rmtree(folder)


if __name__ == "__main__":
    with running_broker() as broker:
        for job_name in JOBS:
            if not (SAVED / FORMAT / job_name).exists():
                save(job_name, broker.servers, sys.argv[1])
