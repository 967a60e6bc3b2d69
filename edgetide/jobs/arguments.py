"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from edgetide import __version__
from edgetide.core.errors import UsageError
from edgetide.core.window_engines import WINDOW_ENGINES
from edgetide.jobs.engine_arguments import engine_options
from edgetide.jobs.input_arguments import TOPIC_URL, input_options, send_options
from edgetide.jobs.kafka_arguments import between, client_option, kafka_options
from edgetide.jobs.page.command import add_arguments as page_options
from edgetide.jobs.rule_arguments import rule_options


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    top, commands = _parsers()
    if argv and argv[0] in ("window", "dynamic"):
        early = _Parser(prog=f"edgetide {argv[0]}", add_help=False, allow_abbrev=False)
        early.add_argument("--config")
        if path := early.parse_known_args(argv)[0].config:
            from edgetide.jobs.config_file import config_words

            argv = [argv[0], *config_words(path, commands[argv[0]]), *argv[1:]]
    return top.parse_args(argv)


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    top = _Parser(
        prog="edgetide", description="Who is connected to whom, in a stream of edges.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"edgetide {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today would break when a similar option is added.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    window = command("window", "components of a sliding window, and alerts")
    window.add_argument("--window", required=True, metavar="DURATION", help="such as 30s, 1h or 7d")
    window.add_argument("--slide", metavar="DURATION", help="the time between windows (default: the window)")
    window.add_argument("--engine", choices=["auto", *WINDOW_ENGINES], default="auto")
    _job_options(window, updates=False)

    dynamic = command("dynamic", "components of a graph with inserts, deletes and queries, and alerts")
    dynamic.add_argument(
        "--every",
        metavar="PERIOD",
        help="of summaries and rules: a duration, or rows (default: 1s; 1000 rows without a time)",
    )
    engine_options(dynamic)
    _job_options(dynamic, updates=True)

    _plan_options(command("plan", "the memory and checkpoint size of each engine, and which to use"))

    page_options(command("report", "write one HTML page of the charts and alerts in a folder of results"))

    send = command("send", "send a file's edges to a topic, in order of time")
    send.add_argument(
        "--format", choices=["jsonl", "arrow"], default="jsonl", help="one edge a message, or batches"
    )
    send.add_argument(
        "--partitions", type=lambda text: between(1, 10_000, text), metavar="N", help="of a new topic"
    )
    send_options(send)
    client_option(send)

    tail = command("tail", "print a topic from its start, and follow it")
    tail.add_argument("url", metavar=TOPIC_URL)
    tail.add_argument("--bounded", action="store_true", help="stop at what is now the end")
    client_option(tail)

    broker = command("broker", "run a real Kafka broker on loopback, for trials; its topics go when it stops")
    broker.add_argument(
        "--port",
        type=lambda text: between(0, 65535, text),
        default=9092,
        help="0 takes a free one (default: 9092)",
    )
    command("demo", "find a planted fraud ring, with a real broker and a real Flink job")
    command("doctor", "check the set-up, and build what is not built yet")
    return top, commands.choices


def _job_options(command: argparse.ArgumentParser, updates: bool) -> None:
    command.add_argument("--config", metavar="FILE", help="options in TOML; those given here override them")
    rule_options(command)
    input_options(command, updates)
    _output_options(command)
    kafka_options(command)


def _plan_options(command: argparse.ArgumentParser) -> None:
    def count(low: int, high: int) -> dict[str, Any]:
        return {"type": lambda text: between(low, high, re.sub("[,_]", "", text)), "metavar": "N"}

    command.add_argument("--vertices", **count(2, 2**29), required=True, help="present at once")
    command.add_argument("--edges", **count(1, 10**15), help="present at once, or in a window")
    command.add_argument("--rate", **count(1, 10**9), help="edges a second, with --window")
    command.add_argument("--window", metavar="DURATION", help="plan for a window job")
    command.add_argument("--id-bytes", **count(1, 10**6), default=8, help="an id's length (default: 8)")
    command.add_argument(
        "--k", type=int, metavar="K", help="as for dynamic; landscape keeps K sketches a vertex"
    )
    command.add_argument("--memory-budget", metavar="SIZE", help="such as 8GB (default: what is available)")


def _output_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("output")
    group.add_argument(
        "--emit",
        choices=["alerts", "answers", "memberships", "summaries", "rejects"],
        help="what to print (default: alerts with a rule, summaries without)",
    )
    group.add_argument("--out", metavar="PLACE", help="write every stream to DIR or kafka://HOST:PORT/PREFIX")
    group.add_argument(
        "--format",
        choices=["arrow", "parquet", "jsonl"],
        help="of --out (default: arrow in DIR, jsonl on Kafka)",
    )
