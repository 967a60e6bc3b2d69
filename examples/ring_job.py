"""A PyFlink job of your own: rings of accounts among the payments of the last hour.

flink run --detached --python ring_job.py kafka://HOST:PORT/payments OUT CHECKPOINTS
"""

import sys

from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment

from edgetide import Rules
from edgetide.operators import kafka_edges, window_connectivity


def main(payments: str, out: str, checkpoints: str) -> None:
    settings = Configuration()
    settings.set_string("execution.checkpointing.dir", checkpoints)
    settings.set_string("execution.checkpointing.interval", "2s")
    env = StreamExecutionEnvironment.get_execution_environment(settings)

    results = window_connectivity(kafka_edges(env, payments), "1h", "1m", rules=Rules(min_size=4))
    results.write_to(out)
    # Each stream is also a DataStream of rows, for steps and sinks of your own.
    results.alerts.filter(lambda alert: alert.kind == "component_formed").print()
    env.execute("Rings")


if __name__ == "__main__":
    main(*sys.argv[1:])
