"""The import path that `tests/release/make_stored.py` pins."""

from layers.service.offline import run_offline

__all__ = ["run_offline"]
