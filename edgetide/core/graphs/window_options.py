"""The length, slide and engine of a sliding window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from edgetide.core.engines.registry import WINDOW_ENGINES, check_engine
from edgetide.core.runtime.option_values import Duration, milliseconds

Time = TypeVar("Time", int, NDArray[np.int64])
FASTEST_FOR_WINDOWS = "it has the highest rate at every measured number of slides"
BIC_SLIDES = range(50, 201)
"""Here the P99 of a slide on BIC is half that on rollback, at half its rate or more."""


@dataclass(frozen=True)
class WindowOptions:
    """The windows of a job. Window k is [k * slide, k * slide + window), in milliseconds since the epoch."""

    window: int
    slide: int
    engine: str = "auto"

    @classmethod
    def of(cls, window: Duration, slide: Duration | None = None, engine: str = "auto") -> WindowOptions:
        check_engine(engine, WINDOW_ENGINES)
        size = milliseconds(window, "window")
        return cls(size, size if slide is None else milliseconds(slide, "slide"), engine)

    def auto_engine(self, is_live: bool, is_keyed: bool) -> tuple[str, str]:
        """Returns the engine for "auto", and the reason. For a live job, the slowest slide counts most."""
        if is_live and not is_keyed and self.window // self.slide in BIC_SLIDES:
            return "bic", "on a live topic with this many slides, its slow slides are the shortest"
        return "rollback", FASTEST_FOR_WINDOWS

    def end(self, index: int) -> int:
        return index * self.slide + self.window

    def first_after(self, time: Time) -> Time:
        """Returns the first window to end after `time`: an edge's first, or the first open at a watermark."""
        return (time - self.window) // self.slide + 1

    def most_windows(self, records: Time, span: Time) -> Time:
        """Returns about the most windows that are reported for so many records, over a span of time."""
        return cast(
            Time,
            np.minimum((span + self.window) // self.slide + 1, records * (self.window // self.slide + 2)),
        )

    def windows_of(self, time: int) -> tuple[int, int]:
        """Returns the first window to end after `time`, and the last to start at or before it."""
        return self.first_after(time), time // self.slide
