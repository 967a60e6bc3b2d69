"""The hub rule: tells when a vertex passes --max-degree, and when it falls back."""

from __future__ import annotations

from edgetide.core.engines.hub_filter import HubFilter
from edgetide.core.ids.id_table import IdTable
from edgetide.core.rules.alerts.evaluation import HUB_CLEARED, HUB_FOUND, SIZE, AlertRows, Evaluation
from edgetide.core.rules.hold import Hold
from edgetide.core.rules.rule_state import RuleState


class HubRule:
    """Raises `hub_found` and `hub_cleared`. The state's "hubs" section has the hubs that were alerted."""

    def __init__(self, hubs: HubFilter, ids: IdTable, rule_state: RuleState, hold: int) -> None:
        self._hubs, self._ids, self._rule_state, self._alerted = hubs, ids, rule_state, rule_state["hubs"]
        self.hold = Hold(rule_state, "hubs", hold)
        self._saved = [*self._alerted, *self.hold.waiting]  # a restored graph knows of no earlier crossing

    def evaluate(self, now: Evaluation) -> None:
        slots = self._hubs.take_crossings()
        if not (len(slots) or self._saved or self.hold.waiting):
            return
        slot_of = dict(zip(self._ids.subjects(slots), slots.tolist(), strict=True))
        vertices, is_hub, self._saved = sorted({*self._saved, *slot_of}), self._hubs.is_hub, []
        for vertex in vertices:
            is_one = vertex in slot_of and is_hub.item(slot_of[vertex])
            self.hold.note(vertex, is_one != (vertex in self._alerted), now)
        if not (due := self.hold.take_due(now.end)):
            return
        vertices = [change.subject for change in due]
        if earlier := [vertex for vertex in vertices if vertex not in slot_of]:
            slot_of |= zip(earlier, self._ids.find_subjects(earlier).tolist(), strict=True)
        kinds = [HUB_CLEARED if vertex in self._alerted else HUB_FOUND for vertex in vertices]
        for vertex, kind in zip(vertices, kinds, strict=True):
            self._rule_state.put("hubs", vertex, kind == HUB_FOUND or None)
        facts = now.facts(kinds, [change.since for change in due])
        facts[:, SIZE] = [self._hubs.degree(slot_of[vertex]) for vertex in vertices]
        now.add(AlertRows(facts, *self._ids.split(vertices)))
