"""The connectivity engines, their two contracts and their registry.

May import `records`, `ids`, `times`, `algorithms` and `runtime`. Its own modules are imported on first use.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edgetide.core.engines.contracts import Applied, Counts, DynamicEngine
    from edgetide.core.engines.registry import DYNAMIC_ENGINES

__all__ = ["DYNAMIC_ENGINES", "Applied", "Counts", "DynamicEngine"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return resolve_name(f"{__name__}.{'registry' if name.isupper() else 'contracts'}:{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
