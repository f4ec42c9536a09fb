"""`python -m svrs` is the `svrs` command."""

import sys

from svrs._cli import main

if __name__ == "__main__":
    sys.exit(main())
