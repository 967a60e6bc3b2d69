import itertools
import json
from typing import NamedTuple

import pytest

from edgetide.connectors.broker import running_broker
from edgetide.jobs.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys):
    """The command line, in this process. A Kafka job needs a process of its own: see `jobs.py`."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    numbers = itertools.count()

    def write_file(content):
        path = tmp_path / f"file{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def servers():
    with running_broker() as broker:
        yield broker.servers
