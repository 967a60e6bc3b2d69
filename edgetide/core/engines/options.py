"""Declares the options of a dynamic engine. The flags and the public keywords are made from these fields."""

from __future__ import annotations

import inspect
import os
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

from edgetide.core.engines.registry import DYNAMIC_ENGINES, check_engine
from edgetide.core.runtime.errors import UsageError
from edgetide.core.runtime.option_values import byte_size, milliseconds, whole_number

FASTEST = "it is exact, and the fastest on most measured streams, sparse or dense"

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """An option's default, its check, and how the command line shows it."""

    default: Any
    help: str
    metavar: str | None = None  # a switch has none
    bounds: tuple[int, int] | None = None  # of a whole number
    parse: Callable[[Any], Any] = bool  # of any other value
    for_sketches: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        return whole_number(value, name, *self.bounds) if self.bounds else self.parse(value)


def _option(default: Any, *shown: Any, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(default, *shown, **details)})


_sketch_option = partial(_option, for_sketches=True)


def _mpi_words(value: str | Iterable[Any]) -> tuple[str, ...]:
    try:
        return tuple(shlex.split(value) if isinstance(value, str) else map(str, value))
    except ValueError as error:
        raise UsageError(f"the MPI arguments cannot be split into words: {error}") from None


@dataclass(frozen=True, kw_only=True)
class DynamicOptions:
    """A dynamic engine's name and its checked options."""

    engine: str = "dnd"
    chosen_because: str | None = None
    """Why "auto" picked this engine."""
    parallel_edges: bool = _option(False, "count copies: an edge stays until its last is deleted")
    memory_budget: int | None = _option(
        None, "stop before the graphs pass it, such as 2GB", "SIZE", parse=byte_size
    )
    k: int | None = _option(
        None, "alert when fewer than K edge-disjoint paths join a watched pair", "K", (1, 64)
    )
    threads: int | None = _option(
        None, "for stinger and landscape (default: one a core, up to 4)", "N", (1, 256)
    )
    max_vertices: int | None = _sketch_option(
        None,
        "the most present at once (default: no limit; --well-formed on a topic needs it)",
        "V",
        (2, 2**29),
    )
    well_formed: bool = _sketch_option(
        False, "promise that no present edge is inserted and no absent one deleted; saves memory"
    )
    sketch_degree: int = _sketch_option(
        128, "cupcake sketches an edge if both ends list N others; 0 for all (default: 128)", "N", (0, 2**29)
    )
    tiers: int | None = _sketch_option(
        None, "of sketches (default: what cupcake needs, and log3 V + 20 for landscape)", "N", (2, 200)
    )
    seed: int = _sketch_option(0, "of the sketches (default: 0)", "N", (0, 2**63 - 1))
    ranks: int | None = _sketch_option(None, "run a leader and R - 1 workers with MPI", "R", (2, 201))
    mpi_args: tuple[str, ...] = _sketch_option(
        (), 'for mpiexec, such as --mpi-args="-f hosts.txt"', "WORDS", parse=_mpi_words
    )
    rank_timeout: int | None = _sketch_option(
        None,
        "a rank that is silent for this long counts as dead (default: 6s)",
        "DURATION",
        parse=partial(milliseconds, name="the rank timeout", least=1000),
    )

    @property
    def thread_count(self) -> int:
        return self.threads or min(os.cpu_count() or 1, 4)

    @classmethod
    def of(cls, engine: str = "auto", **given: Any) -> DynamicOptions:
        """Checks a user's options, and picks the engine for "auto"."""
        if unknown := given.keys() - OPTIONS.keys():
            raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
        check_engine(engine, DYNAMIC_ENGINES)
        values = {
            name: option.checked(name, given.get(name, option.default)) for name, option in OPTIONS.items()
        }
        if values["mpi_args"] and values["ranks"] is None:
            raise UsageError("MPI arguments need a number of ranks")
        if values["rank_timeout"] and values["ranks"] is None:
            raise UsageError("a rank timeout needs a number of ranks")
        if values["parallel_edges"] and values["well_formed"]:
            raise UsageError("a well-formed stream repeats no insert, so it cannot have parallel edges")
        engine, reason = _auto_engine(values) if engine == "auto" else (engine, None)
        return cls(engine=engine, chosen_because=reason, **values)


OPTIONS: dict[str, Option] = {
    declared.name: declared.metadata["option"] for declared in fields(DynamicOptions) if declared.metadata
}


def takes_engine_options(function: Function) -> Function:
    """Lists each option in the signature, in place of `**options`, for `help` and for editors."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    listed = [inspect.Parameter(name, keyword, default=option.default) for name, option in OPTIONS.items()]
    *named, _ = signature.parameters.values()
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *listed])
    return function


def _auto_engine(values: dict[str, Any]) -> tuple[str, str]:
    """Returns the engine for "auto", and the reason."""
    if values["ranks"] is None and values["tiers"] is None:
        return "dnd", FASTEST
    if values["k"] in (None, 1):
        return "cupcake", "it spreads its tiers over the ranks, and keeps its forest current"
    return "landscape", "it alone has both sketches and k above 1"
