"""Who is connected to whom, right now, in a stream of edges.

This exports the in-process API, and imports each name on first use. No package may import its own modules
sooner: Flink's worker unpickles operators on several threads, and Python locks a module before its package,
so two of those imports could deadlock.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgetide.core.rules.options import Rules
    from edgetide.core.runtime.errors import EdgetideError
    from edgetide.library.dynamic_graph import DynamicGraph
    from edgetide.library.windowed_graph import Window, WindowedGraph

__version__ = "0.1.0"
__all__ = ["DynamicGraph", "EdgetideError", "Rules", "Window", "WindowedGraph"]

_HOMES = {
    "DynamicGraph": "library.dynamic_graph",
    "EdgetideError": "core.runtime.errors",
    "Rules": "core.rules.options",
    "Window": "library.windowed_graph",
    "WindowedGraph": "library.windowed_graph",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"edgetide.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'edgetide' has no attribute {name!r}")
