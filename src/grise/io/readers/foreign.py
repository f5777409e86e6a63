"""Files that hold no table that can be read, named for what they are."""

import re

from grise.utils.errors import InputError

_SAVE = "save the table as CSV"
_KINDS = [
    (rb"\xd0\xcf\x11\xe0", "an old or locked Excel file", "save it as .xlsx or as CSV"),
    (rb"\x89HDF\r\n", "an HDF5 file", _SAVE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE),
    (rb".{8}DUCK.\0", "a DuckDB database", _SAVE),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database", _SAVE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which only running code could read", _SAVE),
    (rb"ORC(?=.*\0)[\0-\x1f]", "an ORC file", "save it as Parquet or CSV"),
    (rb"Obj\x01", "an Avro file", "save it as Parquet or CSV"),
    (rb"\x6c\x1b\x01", "PLINK's genotypes", "export them with plink --recode A"),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", "unpack it first"),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", "unpack it first"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (rb"Rar!\x1a", "a RAR archive", "unpack it first"),
    (rb".{257}ustar[\0 ]", "a tar archive", "unpack it first"),
    (rb"%PDF-\d", "a PDF document", _SAVE),
    (rb"\{\\rtf", "an RTF document", _SAVE),
    (rb"\x89PNG", "a PNG image", _SAVE),
    (rb"\xff\xd8\xff", "a JPEG image", _SAVE),
    (rb"GIF8[79]a", "a GIF image", _SAVE),
    (rb"II\*\0|MM\0\*", "a TIFF image", _SAVE),
    (rb"\x7fELF", "a program", "give the file of samples"),
    (rb"PK\x03\x04", "an Office document that is no .xlsx workbook", "save it as .xlsx or as CSV"),
    (rb'\s*\{\s*"format":\s*"grise-model"', "a model", "see it with grise show"),
    (rb'\s*(\{\s*"[^"\n]*"\s*:|\[\s*(\{\s*"|\[\s*[-\d"]))', "JSON", _SAVE),
    (rb"(?i)\s*<(\?xml|!doctype|html)", "XML or a web page", _SAVE),
    (rb"version https://git-lfs", "a pointer of Git LFS, and not the data", "run git lfs pull"),
]


def refuse_foreign(head: bytes) -> None:
    """Raise if the first bytes are those of a known kind of file."""
    for start, kind, remedy in _KINDS:
        if re.match(start, head, re.DOTALL):
            raise InputError(f"it is {kind}: {remedy}")
