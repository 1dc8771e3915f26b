"""Snapshots as bytes: a zip of JSON and numpy arrays, checksummed and free of pickle."""

from __future__ import annotations

import io
import json
import zipfile
from typing import Any

import numpy as np

from twin.model import Snapshot

_DOCUMENT = "snapshot.json"
_ARRAY = "$array"


def pack(snapshot: Snapshot) -> bytes:
    arrays = io.BytesIO()

    def set_apart(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a snapshot cannot hold a {type(value).__name__}")
        offset = arrays.tell()
        np.save(arrays, value, allow_pickle=False)
        return {_ARRAY: offset}

    document = json.dumps(snapshot, default=set_apart)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_DOCUMENT, document)
        archive.writestr("arrays", arrays.getvalue())
    return packed.getvalue()


def unpack(data: bytes) -> Snapshot:
    """The snapshot that `pack` was given. Raises ValueError if the bytes are damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            document, arrays = archive.read(_DOCUMENT), io.BytesIO(archive.read("arrays"))
    except Exception as error:  # Damage shows as any of half a dozen types, by where it falls.
        raise ValueError(f"not a whole snapshot ({error})") from error

    def put_back(table: dict[str, Any]) -> Any:
        if table.keys() != {_ARRAY} or not isinstance(table[_ARRAY], int):
            return table
        arrays.seek(table[_ARRAY])
        return np.load(arrays, allow_pickle=False)

    return json.loads(document, object_hook=put_back)
