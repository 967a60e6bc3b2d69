"""What a window engine must do, and the list of them. Engines see slots, and never an id or a time."""

from __future__ import annotations

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from edgetide.core.compiled import Array
    from edgetide.core.engines import Counts

WINDOW_ENGINES = {
    "bic": "edgetide.core.bic.index:BicIndex",
    "rollback": "edgetide.core.rollback.engine:RollbackEngine",
}


class Pane(NamedTuple):
    """Edges that enter together, and stay up to and including window `last`. None is a self-loop."""

    last: int
    src: Array
    dst: Array


class WindowEngine(Protocol):
    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        """Move to window `index`, which gains `arrivals`. Every slot so far is below `slots`.

        `index` is one more than before, except on the first call and after an empty window. Arrivals
        that are late, or restored, may have any `last` from `index` on.
        """

    def labels(self, slots: Array) -> Array:
        """A number for each slot's component. It is -1 for an absent vertex, slot -1 or an unseen slot."""


def window_engine(name: str, whole_slides: int) -> WindowEngine:
    """A new engine for windows that are `whole_slides` slides long, and perhaps part of one more."""
    return resolve_name(WINDOW_ENGINES["rollback" if name == "auto" else name])(whole_slides)
