"""``python -m pycum``, which is the `pycum` command."""

import sys

from pycum.cli import main

if __name__ == "__main__":
    sys.exit(main())
