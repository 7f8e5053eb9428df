"""`python -m rmnp2` is the `rmnp2` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
