import sys

from edgetide.jobs.cli import main

sys.exit(main())
