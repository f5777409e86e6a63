"""The `grise` command."""

from grise.cli.arguments import parser
from grise.cli.running import main

__all__ = ["main", "parser"]
