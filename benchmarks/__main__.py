"""Runs parts of the benchmark, prints their tables, and writes the tables and plots into the manual."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.harness.measuring import PEERS, ROOT, Setting, in_fresh_process
from benchmarks.harness.pages import Headline, Omission, Plot, Table
from benchmarks.harness.plots import draw
from benchmarks.parts import MAIN, STUDIES, findings, versions

DATA = ROOT.parent / "shared" / "data"  # where the tests look too
PAGE = ROOT / "docs" / "performance.md"


def machine(seconds: float) -> Table:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor, memory = model[1] if model else platform.machine(), psutil.virtual_memory().total / 2**30
    ours = versions("numpy", "numba", "pyarrow", "scipy", "apache-flink")
    peers = in_fresh_process(versions, "networkit", "raphtory", python=PEERS)
    table = Table("machine", ["Machine", "Software", "`make bench` took"])
    table.add(
        f"{os.cpu_count()} cores of {processor}, {memory:.0f} GiB",
        f"Python {platform.python_version()}, {ours}, {peers}",
        f"{seconds / 60:.1f} minutes",
    )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = f"by default {', '.join(MAIN)}; or any of these and {', '.join(STUDIES)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=listed)
    parser.add_argument("--runs", type=int, default=3, help="of each case (default: 3)")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public edge files")
    parser.add_argument("--print-only", action="store_true", help="leave the manual as it is")
    options = parser.parse_args()
    if options.runs < 1 or not set(options.parts) <= {*MAIN, *STUDIES}:
        parser.error(f"it needs at least one run, and known parts: {listed}")

    headlines, began = Table("headlines", ["Job", "Rate", "Against"]), time.monotonic()
    for part in options.parts or MAIN:
        print(f"Measuring {part}, {time.monotonic() - began:.0f} s in.", file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            setting = Setting(options.runs, options.data.resolve(), Path(scratch))
            found = in_fresh_process(findings, part, setting)
        for finding in found or [Omission(f"none of its files is in {options.data}")]:
            if isinstance(finding, Omission):
                print(f"Left out: {finding.reason}.", file=sys.stderr)
            if isinstance(finding, Headline):
                headlines.add(finding.job, finding.rate, finding.against)
            if isinstance(finding, Table):
                print(finding, flush=True)
                if not options.print_only:
                    finding.write_into(PAGE)
            if isinstance(finding, Plot) and not options.print_only:
                in_fresh_process(draw, finding, PAGE.parent / "figures" / f"{finding.name}.svg", python=PEERS)
    if not options.parts:
        print(used := machine(time.monotonic() - began))
        if not options.print_only:
            used.write_into(PAGE)
            headlines.write_into(PAGE)
            headlines.write_into(ROOT / "README.md")


if __name__ == "__main__":
    main()
