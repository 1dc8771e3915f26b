"""Holds BLAS to one thread while the models run.

Their matrices are small, so further threads only spin, at several times the CPU.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (It has a BLAS of its own, which must be loaded to be found.)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_inside = 0
_lowered: list[tuple[Any, int]] = []


@functools.cache
def _libraries() -> list[Any]:
    """Finding them takes milliseconds, which is longer than a scan."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave puts it back."""
    global _inside
    with _lock:
        if not _inside:
            _lowered[:] = [(blas, n) for blas in _libraries() if (n := blas.get_num_threads()) > 1]
            for blas, _ in _lowered:
                blas.set_num_threads(1)
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                for blas, count in _lowered:
                    blas.set_num_threads(count)
