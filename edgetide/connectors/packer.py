"""The Python end of the JVM packer: attaching it to a job, and reading its batches."""

from __future__ import annotations

import json
from typing import Any
from urllib.parse import unquote_plus

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyflink.common import Configuration, Types
from pyflink.datastream import DataStream, KeyedStream
from pyflink.java_gateway import get_gateway
from pyflink.util.java_utils import add_jars_to_context_class_loader

from edgetide.connectors.encoding import from_ipc
from edgetide.connectors.maven import built
from edgetide.core.columns import Edges
from edgetide.core.options import TIME_UNITS, Fields
from edgetide.core.streams import Result, raw_text
from edgetide.core.times import iso_text

PACKER_JAR, KAFKA_JAR = "edgetide-packer.jar", "flink-sql-connector-kafka.jar"


def java_package(j_environment: Any, *jars: str) -> Any:
    """Ship the packer and any other `jars` with a job, and return the packer's Java package."""
    jvm = get_gateway().jvm
    urls = [(built("packer") / jar).as_uri() for jar in (PACKER_JAR, *jars)]
    add_jars_to_context_class_loader(urls)
    settings = jvm.org.apache.flink.python.util.PythonConfigUtil.getEnvironmentConfig(j_environment)
    shipped = Configuration.parse_list_value(settings.getString("pipeline.jars", None))
    settings.setString("pipeline.jars", json.dumps(list(dict.fromkeys([*shipped, *urls]))))
    return jvm.edgetide


def java_fields(package: Any, fields: Fields) -> Any:
    names, unit = fields.names(), -1 if fields.time_unit is None else TIME_UNITS.index(fields.time_unit)
    return package.Fields(names["src"], names["dst"], names["time"], names.get("key"), unit)


def packed(j_edges: Any, uid: str) -> KeyedStream:
    """Batches for `Batch`, keyed in the JVM. PyFlink's own `key_by` would pass each through Python first."""
    j_batches = java_package(j_edges.getExecutionEnvironment()).Packer.pack(j_edges).uid(uid)
    key_type = Types.ROW([Types.STRING()]).get_java_type_info()
    j_keyed = j_batches.keyBy(get_gateway().jvm.KeyByKeySelector(), key_type)
    return KeyedStream(j_keyed, Types.PRIMITIVE_ARRAY(Types.BYTE()), DataStream(j_batches))


def user_key(flink_key: str) -> str | None:
    return unquote_plus(flink_key) or None


class Batch:
    """The records of one key, from Batches.java."""

    def __init__(self, data: bytes) -> None:
        table = from_ipc(data)
        is_edge = table["reason"].is_null()
        clean = table["reason"].null_count == len(table)
        self._rows = table if clean else table.filter(is_edge)
        self._refused = table[:0] if clean else table.filter(pc.invert(is_edge))
        self.edges = Edges.in_table(self._rows)
        self.units = [TIME_UNITS[unit] for unit in pc.unique(self._rows["unit"]).to_pylist() if unit >= 0]

    def rejects(self, key: str | None, late: NDArray[np.intp]) -> Result | None:
        """The records that the JVM refused, and the edges at the rows `late`."""
        if not len(late) and not len(self._refused):
            return None
        rows = self._refused.to_pylist()
        for row in self._rows.take(late).to_pylist():
            edge = {"src": row["src"], "dst": row["dst"], "time": iso_text(row["time"])}
            detail = f"a window that holds {edge['time']} had already closed"
            rows.append(
                row | {"reason": "late", "detail": detail, "raw": row["raw"] or json.dumps(edge).encode()}
            )
        return Result.of("rejects", [row | {"key": key, "raw": raw_text(row["raw"] or b"")} for row in rows])
