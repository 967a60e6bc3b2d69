"""Computes an iterator's items ahead of their use, on other threads."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

Item = TypeVar("Item")
Made = TypeVar("Made")


def read_ahead(items: Iterator[Item], worker: Executor) -> Iterator[Item]:
    """Yields `items`, computing the next on `worker`. No item may be None. Errors are raised in order."""
    future = worker.submit(next, items, None)
    while (item := future.result()) is not None:
        future = worker.submit(next, items, None)
        yield item


def map_ahead(function: Callable[[Item], Made], items: Iterable[Item], worker: Executor) -> Iterator[Made]:
    """Yields `map(function, items)`, computed on `worker` one item ahead. Errors are raised in order."""
    futures: deque[Future[Made]] = deque()
    iterator = iter(items)
    while True:
        try:
            futures.append(worker.submit(function, next(iterator)))
        except Exception as error:
            yield from (future.result() for future in futures)
            if isinstance(error, StopIteration):
                return
            raise
        if len(futures) > 1:
            yield futures.popleft().result()
