"""Recognises kinds of file that the twin does not read, so that a refusal can name them."""

from __future__ import annotations

import re
from pathlib import Path

from twin.files.text import detect_encoding

_SIGNATURES = {
    b"\x1f\x8b": "a gzip archive (unpack it)",
    b"BZh": "a bzip2 archive (unpack it)",
    b"\xfd7zXZ": "an xz archive (unpack it)",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive (unpack it)",
    b"7z\xbc\xaf": "a 7-Zip archive (unpack it)",
    b"Rar!\x1a": "a RAR archive (unpack it)",
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"PAR1": "a Parquet file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "an RTF document",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"\x89HDF": "an HDF5 file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"MATLAB ": "a MATLAB file",
    b"\x93NUMPY": "a NumPy array",
    b"\x80\x03": "a Python pickle",
    b"\x80\x04": "a Python pickle",
    b"\x80\x05": "a Python pickle",
    b"SQLite format 3": "an SQLite database",
    b"\x00\x01\x00\x00Standard": "an Access database",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"ARROW1": "an Arrow (Feather) file",
    b"Obj\x01": "an Avro file",
    b"TDSm": "a TDMS file",
}
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
_LINE_PROTOCOL = re.compile(r"\w+(,[^ ,=]+=[^ ,=]+)* \w+=\S+ \d{10,19}\r?(\n|$)")


def binary_format(head: bytes) -> str:
    """What a file that starts with `head` is, if it is not text."""
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head[257:262] == b"ustar":
        return "a tar archive (unpack it)"
    text = head.decode(detect_encoding(head), "ignore")
    return "a binary file" * (len(_CONTROLS.findall(text)) > len(head) / 50)


def structured_format(path: Path, head: bytes) -> str:
    """What a text file is, if it is a document and not a table."""
    start = head.decode(detect_encoding(head), "ignore").lstrip()
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 64, 0))
        last = file.read().rstrip(b" \t\r\n\x00")[-1:]
    if re.match(r'\{\s*"|\[\s*[\[{]', start) and last in b"]}":
        return "JSON"
    if start.startswith("<") and last == b">":
        return "HTML" if re.search("(?i)<html|^<table", start) else "XML"
    return "InfluxDB line protocol" * bool(_LINE_PROTOCOL.match(start))
