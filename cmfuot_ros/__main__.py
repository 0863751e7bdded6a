"""`python -m cmfuot_ros` is the `cmfuot` command."""

import sys

from cmfuot_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
