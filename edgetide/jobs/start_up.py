"""Two savings at the start of a job, each about a fifth of a small file's run.

Both change the whole process, so they are only for a process that is the command's own.
"""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def never_collected() -> Iterator[None]:
    """For imports. Numba's make objects by the hundred thousand, which every collection would visit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _Refusal:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


@contextmanager
def without_pandas() -> Iterator[None]:
    """Arrow imports it wherever it is installed, and a job on a file has no use for it."""
    refusal: Any = _Refusal()
    sys.meta_path.insert(0, refusal)
    try:
        yield
    finally:
        sys.meta_path.remove(refusal)
