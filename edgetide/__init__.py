"""Who is connected to whom, right now, in a stream of edges."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from edgetide.core.errors import EdgetideError

if TYPE_CHECKING:
    from edgetide.connectors.dynamic_graph import DynamicGraph
    from edgetide.core.windowed_graph import Window, WindowedGraph

__version__ = "0.1.0"
__all__ = ["DynamicGraph", "EdgetideError", "Window", "WindowedGraph"]


def __getattr__(name: str) -> Any:
    # Numba takes a while to import, and `edgetide --help` has no use for it.
    if name == "DynamicGraph":
        from edgetide.connectors.dynamic_graph import DynamicGraph

        return DynamicGraph
    if name in __all__:
        from edgetide.core import windowed_graph

        return getattr(windowed_graph, name)
    raise AttributeError(f"module 'edgetide' has no attribute {name!r}")
