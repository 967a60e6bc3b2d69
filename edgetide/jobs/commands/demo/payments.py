"""The demo's first story: a ring of mules among generated payments, on BIC."""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import Any

from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.fields import Fields, event_keywords
from edgetide.core.rules.options import Rules
from edgetide.core.runs.event_plan import window_events
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.times.parsing import iso_text
from edgetide.jobs.commands.demo.story import MINUTE, Story

RING = ["mule-ada", "mule-bo", "mule-cy", "mule-di", "mule-ed", "mule-flo"]
_MINUTES, _PAYMENTS_PER_MINUTE = 30, 500


def ring_story() -> Story:
    rules = Rules(min_size={"account": 5}, sizes=[6], ignore=["device:not-reported"])
    fields = Fields(deletes=False, **event_keywords(ids="account,card,device", sum="amount"))
    options, events = window_events(WindowOptions.of("10m", "1m", "bic"), fields, rules)
    notices = [
        f"{_MINUTES} minutes of payments will stream in, sped up; a window is 10 minutes",
        "the job: --ids account,card,device --min-size account=5 --sizes 6 --sum amount, "
        "and device:not-reported on the --ignore list",
    ]
    plan = WindowPlan(options, rules, frozenset({"alerts"}), events=events)
    return Story("payments", notices, fields.ignoring(rules.ignore), plan, _MINUTES, payments)


def payments(minute: int, start: int, rng: random.Random) -> Iterator[dict[str, Any]]:
    """Yields one minute of payments. Customers have their own card and device, but some devices are blank.

    From minute 4 on, a mule pays each minute, with the card or the device of the one before.
    """
    for number in range(_PAYMENTS_PER_MINUTE):
        customer, cents = rng.randrange(20_000), rng.randrange(100, 50_000)
        account, card = f"customer-{customer}", f"card-{customer}"
        device = "not-reported" if rng.random() < 0.1 else f"phone-{customer}"
        if number == _PAYMENTS_PER_MINUTE // 2 and 0 <= (mule := minute - 4) < len(RING):
            account, card, device, cents = (
                RING[mule],
                f"stolen-{mule // 2}",
                f"burner-{(mule + 1) // 2}",
                95_000,
            )
        moment = iso_text(start + minute * MINUTE + number * MINUTE // _PAYMENTS_PER_MINUTE)
        yield {"account": account, "card": card, "device": device, "amount": cents / 100, "time": moment}
