"""``python -m sre`` is the ``sre`` command."""

import sys

from sre.cli import main

if __name__ == "__main__":
    sys.exit(main())
