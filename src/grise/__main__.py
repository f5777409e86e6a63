"""`python -m grise` is the `grise` command."""

from grise.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
