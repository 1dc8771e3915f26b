"""A Parquet file as rows of text, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twin.files.tables.cells import MAX_COLUMNS, Exact, too_wide
from twin.text import refuse

_CELLS_IN_BATCH = 100_000


class ParquetSheet:
    name = delimiter = ""
    kind = "Parquet"

    def __init__(self, path: Path) -> None:
        self.path, self.share_read = path, 0.0

    def place(self, line: int) -> str:
        return f"{self.path}, row {line - 1}" if line > 1 else str(self.path)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        try:
            with self.path.open("rb") as raw, pq.ParquetFile(raw) as file:
                yield from self._rows(file)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = str(error).partition("\n")[0]
            raise refuse(self.path, f"is not a Parquet file that can be read ({cause})") from None

    def _rows(self, file: pq.ParquetFile) -> Iterator[tuple[int, list[str]]]:
        if file.metadata.num_columns > MAX_COLUMNS:
            raise too_wide(self.path, file.metadata.num_columns)
        # Spark and Hive write instants in this type, which has no room to say that it is UTC.
        in_utc = {column.name for column in file.schema if column.physical_type == "INT96"}
        header = [heading for field in file.schema_arrow for heading in _headings(field)]
        yield (line := 1), header
        for batch in file.iter_batches(_CELLS_IN_BATCH // (len(header) + 1) + 1, use_threads=False):
            columns = [
                texts
                for name, column in zip(batch.schema.names, batch.columns, strict=True)
                for texts in _texts(column, name in in_utc)
            ]
            self.share_read = line / file.metadata.num_rows
            for cells in zip(*columns, strict=True):
                yield (line := line + 1), list(cells)


def _headings(field: pa.Field, prefix: str = "") -> list[str]:
    """A struct gives a column for each member. A unit may stand in a field's metadata."""
    name = prefix + field.name
    if pa.types.is_struct(field.type):
        return [heading for member in field.type for heading in _headings(member, f"{name}.")]
    about = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = about.get(b"unit") or about.get(b"units")
    return [f"{name} ({unit.decode()})" if unit else name]


def _texts(column: pa.Array, in_utc: bool) -> list[list[str]]:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_struct(kind):
        return [texts for member in column.flatten() for texts in _texts(member, in_utc)]
    if pa.types.is_nested(kind) or pa.types.is_duration(kind):
        return [[str(cell) if cell.is_valid else "" for cell in column]]
    if pa.types.is_timestamp(kind) and (kind.tz or in_utc):
        column = column.cast(pa.timestamp(kind.unit, "UTC"))
    texts = column.cast(pa.string()).fill_null("").to_pylist()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return [list(map(Exact, texts))]
    return [texts]
