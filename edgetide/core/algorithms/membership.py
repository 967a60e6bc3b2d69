"""Tests integers for membership. numpy can too, but its fixed cost dominates an evaluation of few changes."""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import Array


def are_among(values: Array, others: Array) -> Array:
    """Returns whether each value is one of `others`, of which there is at least one."""
    ordered = np.sort(others)
    return ordered.take(ordered.searchsorted(values), mode="clip") == values
