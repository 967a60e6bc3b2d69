"""The plans and the checked records of runs on the payments of `event_cases`."""

from edgetide import Rules
from edgetide.connectors.formats.checks.records import check_records
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.fields import Fields, event_keywords
from edgetide.core.runs.event_plan import window_events
from edgetide.core.runs.window_run import WindowPlan
from tests.support.cases.event_cases import IDS

FIELDS = Fields(deletes=False, time_unit="ms", **event_keywords(IDS, "status=approved", "amount", "id"))
SHAPES = [(1000, 200), (700, 300), (400, 400), (200, 500)]


def checked(table, fields):
    names = fields.names()
    records, _, rejected, _ = check_records(
        {role: table[name] for role, name in names.items()}, fields, names
    )
    assert rejected == []
    return records


def window_plan(fields, size, slide, rules, limits, engine="auto", features=True):
    rules = Rules(**rules, ring_memberships=True)
    options, events = window_events(WindowOptions(size, slide, engine), fields, rules, limits, features)
    return WindowPlan(options, rules, events=events)
