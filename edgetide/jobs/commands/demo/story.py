"""What the demo needs to know to run one job."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from edgetide.core.records.fields import Fields
from edgetide.core.runs.dynamic_run import DynamicPlan
from edgetide.core.runs.window_run import WindowPlan

MINUTE = 60_000


class Story(NamedTuple):
    """A job, and the records that stream into its topic."""

    topic: str
    notices: list[str]
    fields: Fields
    plan: WindowPlan | DynamicPlan
    minutes: int
    records: Callable[[int, int, random.Random], Iterator[dict[str, Any]]]
    """Yields one minute's records, given its number and the time at which the story starts."""
