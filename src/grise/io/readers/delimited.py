"""CSV and its kin."""

from grise.io import text
from grise.io.headers import of_grid
from grise.io.options import Options
from grise.io.strings import NO_SEPARATOR
from grise.io.table import Table
from grise.utils.disk import Stream


def read(file: Stream, options: Options) -> Table:
    separator = "\x1f" if options.separator in NO_SEPARATOR else options.separator  # in no text
    return of_grid(text.split(file, separator, options.skip_rows), options)
