"""The demo's second story: two sites whose trunk links fail, on CUPCaKE with two MPI ranks."""

from __future__ import annotations

import random
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from edgetide.core.engines.options import DynamicOptions
from edgetide.core.records.fields import Fields
from edgetide.core.rules.options import Rules
from edgetide.core.runs.dynamic_run import DynamicPlan
from edgetide.core.runs.options import Period
from edgetide.core.times.parsing import iso_text
from edgetide.jobs.commands.demo.story import MINUTE, Story

_ROUTERS, _TRUNKS, _MINUTES, _FLAPS_PER_MINUTE, _SKETCH_DEGREE = 60, 3, 10, 100, 8
_MESH = [
    (f"{site}-{a}", f"{site}-{b}") for site in ("east", "west") for a, b in combinations(range(_ROUTERS), 2)
]
_FIRST_FAILURE, _REPAIR = 3, 8  # minutes


def split_story(ranks: int | None) -> Story:
    """The meshes fill every router's list, so the trunk links are only in the sketches."""
    options = DynamicOptions.of("cupcake", ranks=ranks, sketch_degree=_SKETCH_DEGREE)
    rules = Rules(watch=[("east-0", "west-0")])
    notices = [
        f"two sites of {_ROUTERS} meshed routers will lose their {_TRUNKS} trunk links, one by one",
        f"the job: --every 1m --sketch-degree {_SKETCH_DEGREE}, and east-0,west-0 on the --watch list",
    ]
    plan = DynamicPlan(options, Period.of("1m", True), True, rules, frozenset({"alerts"}))
    return Story("links", notices, Fields(), plan, _MINUTES, _link_changes)


def _link_changes(minute: int, start: int, rng: random.Random) -> Iterator[dict[str, Any]]:
    trunks = [(f"east-{_ROUTERS - n}", f"west-{_ROUTERS - n}") for n in range(1, _TRUNKS + 1)]
    changes = [("insert", link) for link in _MESH + trunks] if minute == 0 else []
    changes += [(op, link) for link in rng.sample(_MESH, _FLAPS_PER_MINUTE) for op in ("delete", "insert")]
    if 0 <= minute - _FIRST_FAILURE < _TRUNKS:
        changes.append(("delete", trunks[minute - _FIRST_FAILURE]))
    if minute == _REPAIR - 1:
        changes.append(("insert", trunks[0]))
    for number, (op, (src, dst)) in enumerate(changes):
        moment = iso_text(start + minute * MINUTE + number * MINUTE // len(changes))
        yield {"op": op, "src": src, "dst": dst, "time": moment}
