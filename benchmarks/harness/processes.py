"""Times whole Python processes from outside, and samples their memory."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks.harness.measuring import ROOT, require

Sampler = Callable[[list[psutil.Process]], object]


class Finished(NamedTuple):
    seconds: float
    peak: float  # resident megabytes, with those of its children
    output: bytes


def run_python(*arguments: object, on_sample: Sampler = len) -> Finished:
    """`on_sample` is given the process and its descendants twice a second."""
    sizes, ended = [0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.5):
            with suppress(psutil.Error):  # one of them has just ended
                on_sample(processes := [child, *child.children(recursive=True)])
                sizes.append(sum(each.memory_info().rss for each in processes))

    with tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        with psutil.Popen(command, stdout=subprocess.PIPE, stderr=errors, cwd=ROOT) as child:
            threading.Thread(target=watch, daemon=True).start()
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - began
            ended.set()
        errors.seek(0)
        require(not status, errors.read().decode(errors="replace") or f"{command} failed")
    return Finished(seconds, max(*sizes, 1024 * usage.ru_maxrss) / 1e6, output)


def run_edgetide(*arguments: object, on_sample: Sampler = len) -> Finished:
    return run_python("-m", "edgetide", *arguments, on_sample=on_sample)
