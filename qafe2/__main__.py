"""``python -m qafe2``."""

import sys

from qafe2.cli import main

if __name__ == "__main__":
    sys.exit(main())
