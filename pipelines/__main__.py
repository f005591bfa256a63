"""`python -m steadyk.pipelines`, which is the `steadyk` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
