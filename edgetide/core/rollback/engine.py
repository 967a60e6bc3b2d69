"""The `rollback` engine. It starts as a forest, and turns to layers at its first large pane.

Layers take a third of the time for an edge. But they take more calls for a slide, and the work of one
slide may reach a third of the window, so the forest keeps small panes and windows of very many slides.
"""

from __future__ import annotations

from collections.abc import Sequence

from edgetide.core.compiled import Array
from edgetide.core.engines import Counts
from edgetide.core.rollback.forest_engine import ForestEngine
from edgetide.core.rollback.layered_engine import LayeredEngine
from edgetide.core.window_engines import Pane

LARGE_PANE = 2048
MOST_SLIDES_FOR_LAYERS = 500


class RollbackEngine:
    def __init__(self, whole_slides: int) -> None:
        self._whole_slides = whole_slides
        self._form: ForestEngine | LayeredEngine = ForestEngine(whole_slides)

    def slide(self, index: int, arrivals: Sequence[Pane], slots: int) -> Counts:
        if isinstance(self._form, ForestEngine) and self._suit_layers(arrivals):
            arrivals = [*(pane for pane in self._form.panes if pane.last >= index), *arrivals]
            self._form = LayeredEngine(self._whole_slides)
        return self._form.slide(index, arrivals, slots)

    def labels(self, slots: Array) -> Array:
        """A component's label is the slot of one of its members."""
        return self._form.labels(slots)

    def sizes(self, slots: Array) -> Array:
        """The number of vertices in each slot's component, which is 0 for an absent one."""
        return self._form.sizes(slots)

    def members(self, slots: Array) -> Array:
        """The slots in the components of `slots`, one component after another."""
        return self._form.members(slots)

    def _suit_layers(self, arrivals: Sequence[Pane]) -> bool:
        is_short = self._whole_slides <= MOST_SLIDES_FOR_LAYERS
        return is_short and any(len(pane.src) >= LARGE_PANE for pane in arrivals)
