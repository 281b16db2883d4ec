"""`python -m petrogym.scripts` is the `petrogym` command."""

import sys

from petrogym.scripts.cli import main

if __name__ == "__main__":
    sys.exit(main())
