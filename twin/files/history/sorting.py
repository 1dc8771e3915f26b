"""Puts a recorded file's rows in order of time without holding them all in memory."""

from __future__ import annotations

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import itemgetter
from typing import IO

import orjson

Record = tuple[int, int, dict[str, float | None]]
"""Time in nanoseconds, line in the file, and values by sensor."""

RUN_VALUES = 200_000
_BLOCKS_IN_RUN = 200
_ORDER = itemgetter(0)


def in_time_order(records: Iterable[Record]) -> Iterator[Record]:
    """Sorts runs that fit in memory, keeps them in a temporary file, and merges them."""
    with tempfile.TemporaryFile() as spool:
        runs, run, size = [], [], 0
        for record in records:
            run.append(record)
            size += len(record[2]) + 3
            if size >= RUN_VALUES:
                runs.append(_read_run(spool, _write_run(spool, sorted(run, key=_ORDER))))
                run, size = [], 0
        yield from heapq.merge(*runs, sorted(run, key=_ORDER), key=_ORDER)


def _write_run(spool: IO[bytes], run: list[Record]) -> list[tuple[int, int]]:
    records, blocks = iter(run), []
    while block := list(islice(records, len(run) // _BLOCKS_IN_RUN + 1)):
        blocks.append((spool.tell(), spool.write(orjson.dumps(block))))
    return blocks


def _read_run(spool: IO[bytes], blocks: list[tuple[int, int]]) -> Iterator[Record]:
    for start, size in blocks:
        spool.seek(start)
        yield from map(tuple, orjson.loads(spool.read(size)))
