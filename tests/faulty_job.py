"""`edgetide`, with one more step after the operator, which fails whenever it finds the file argv[1].

It removes that file first, unless it is a folder: then every attempt fails.
"""

import os
import sys

from pyflink.common import Types

from edgetide.jobs.cli import main
from edgetide.operators import window


def with_fault(edges, plan, real=window.window_messages, trigger=sys.argv[1]):
    def fail_if_asked(message):
        if os.path.exists(trigger):
            if os.path.isfile(trigger):
                os.remove(trigger)
            raise RuntimeError("planted failure")
        return message

    return real(edges, plan).map(fail_if_asked, Types.PRIMITIVE_ARRAY(Types.BYTE()))


if __name__ == "__main__":
    window.window_messages = with_fault
    sys.exit(main(sys.argv[2:]))
