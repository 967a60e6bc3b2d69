"""`edgetide plan`: estimates each engine's memory and checkpoint size, and recommends an engine."""

from __future__ import annotations

import math
from argparse import Namespace

from edgetide.connectors.system.terminal import stdout_errors
from edgetide.core.engines.estimates import Estimate, dynamic_estimates, window_estimates
from edgetide.core.engines.options import FASTEST
from edgetide.core.graphs.window_options import FASTEST_FOR_WINDOWS
from edgetide.core.runtime.errors import UsageError
from edgetide.core.runtime.memory import available_bytes, size_text
from edgetide.core.runtime.option_values import byte_size, milliseconds


def plan(arguments: Namespace) -> None:
    vertices, edges = arguments.vertices, _edges(arguments)
    if arguments.window:
        if arguments.k is not None:
            raise UsageError("--k is for a dynamic graph, and does not go with --window")
        estimates = window_estimates(vertices, edges, arguments.id_bytes)
    elif edges > (most := vertices * (vertices - 1) // 2):
        raise UsageError(f"{vertices:,} vertices have at most {most:,} edges; for a window, pass --window")
    else:
        estimates = dynamic_estimates(vertices, edges, arguments.id_bytes, arguments.k)
    limit = byte_size(arguments.memory_budget) if arguments.memory_budget else available_bytes()
    source = "the budget" if arguments.memory_budget else "what is available"
    advice = _advice(estimates, limit, source, FASTEST_FOR_WINDOWS if arguments.window else FASTEST)
    with stdout_errors():
        print(f"{vertices:,} vertices, and {edges:,} edges {'a window' if arguments.window else 'at once'}\n")
        print(f"{'engine':<26}{'memory':>12}{'checkpoint':>14}")
        for options, memory, checkpoint in estimates:
            print(f"{options:<26}{size_text(memory):>12}{size_text(checkpoint):>14}")
        print(f"\n{advice}", flush=True)


def _edges(arguments: Namespace) -> int:
    window = arguments.window and milliseconds(arguments.window, "window")
    if (arguments.edges is None) == (arguments.rate is None) or (arguments.rate and not window):
        raise UsageError("give either --edges, or --rate with --window")
    return arguments.edges or math.ceil(arguments.rate * window / 1000)


def _advice(estimates: list[Estimate], limit: int, source: str, why_first: str) -> str:
    """Recommends the first engine that fits in `limit`, or cupcake where it is smaller than that one.

    `estimates` must be ordered fastest first.
    """
    limit_text = f"{size_text(limit)}, {source}"
    best = next((estimate for estimate in estimates if estimate.memory <= limit), None)
    if best is None:
        return f"No engine fits in {limit_text}. Split the graph with --key, or use a larger host."
    if best is not estimates[0]:
        return f"Use --engine {best.options}: it is the fastest that fits in {limit_text}."
    smaller = [each.options for each in estimates if each.memory < best.memory]
    if "cupcake" in smaller:
        return (
            f"Use --engine cupcake: at this density it is smaller than {best.options}. "
            f"Both fit in {limit_text}, so take {best.options} if speed matters more."
        )
    advice = f"Use --engine {best.options}: {why_first}, and it fits in {limit_text}."
    if "cupcake --well-formed" in smaller:
        advice += "\nFor a well-formed stream, use --engine cupcake --well-formed: it is smaller here."
    return advice
