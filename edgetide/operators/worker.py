"""What Arrow and Numba need in order to run in PyFlink's thread mode."""

from __future__ import annotations

from pyflink.datastream import DataStream


def in_own_thread(operator: DataStream, name: str) -> DataStream:
    """Keep an operator that calls Arrow or Numba out of any chain.

    In thread mode each chained Python operator has its own thread state on one thread. Native code that
    takes the GIL back asks for the thread's first state, and waits for ever if another is current.
    """
    return operator.name(name).disable_chaining()
