"""`python -m bifsuite`."""

import sys

from bifsuite.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
