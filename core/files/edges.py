"""Lists of cliques, in CSV."""

import csv
import io

from grise.core.errors import InputError
from grise.core.files import disk
from grise.core.files.cells import unescaped
from grise.core.files.grid import decoded
from grise.core.variables import Scope, Variables


def read_structure(path: disk.Location, variables: Variables) -> list[Scope]:
    """One clique a row, as names between commas. A first row that names no variable is a header."""
    with disk.about(path):
        try:
            rows = list(csv.reader(io.StringIO(decoded(disk.read(path)), newline="")))
        except csv.Error as error:
            raise InputError(f"it is not valid CSV: {error}") from None
        cliques = [scope for row in rows if (scope := tuple(filter(None, map(unescaped, row))))]
        if len(cliques) > 1 and variables.keys().isdisjoint(cliques[0]):
            del cliques[0]
        return [variables.scope(variables.columns(clique)) for clique in cliques]
