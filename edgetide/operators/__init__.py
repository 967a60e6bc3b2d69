"""Edgetide inside your own PyFlink job."""

from edgetide.connectors.extras import require

require("pyflink", "flink")

from edgetide.operators.dynamic import dynamic_connectivity
from edgetide.operators.results import Results
from edgetide.operators.sources import kafka_edges
from edgetide.operators.window import window_connectivity

__all__ = ["Results", "dynamic_connectivity", "kafka_edges", "window_connectivity"]
