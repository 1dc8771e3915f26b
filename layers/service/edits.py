"""Watches the site files of a running twin, and has each site take up its edited file."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from layers.service.host import Call, Edit
from twin.errors import InputError, SolveError, TwinError
from twin.files.site_file import load_site
from twin.hydraulics import Hydraulics
from twin.site import Site

_LOOK_EVERY = 1.0
_log = logging.getLogger(__name__)

Stamp = tuple[int, ...]


def stamp_of(path: Path) -> Stamp:
    """Changes when a file is written, replaced or removed."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino


class SiteFile:
    """One site's file, as it was at `stamp`. `on_change` is told of each site that takes over."""

    def __init__(
        self, path: Path, stamp: Stamp, site: Site, call: Call, on_change: Callable[[Site], None]
    ) -> None:
        self._path, self._call, self._on_change = path, call, on_change
        self._read = self._seen = stamp
        self._running, self._edit = site, Edit(0, site, None)
        self._edition = 0

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        """As the site's own, with the `edition` by which a page knows to draw the site anew."""
        answer = self._call(method, arguments)
        return answer | {"edition": self._edition} if method == "state" else answer

    def look(self) -> None:
        """A file is read once it has stood still for one look, so as not to catch half a save."""
        seen, self._seen = self._seen, stamp_of(self._path)
        if self._seen == seen != self._read:
            self._read = seen
            self._edit = self._judge(self._edit.number + 1)
        # A worker that was restarted has forgotten its edits, so they are offered again.
        with suppress(TwinError):
            if self._edit.number and self._call("edit_number", ()) != self._edit.number:
                self._hand_over()

    def _judge(self, number: int) -> Edit:
        running = self._running
        try:
            site = load_site(self._path.absolute())
            if site.name != running.name:
                raise InputError(f"{self._path}: a new name makes a new site, and needs a restart")
            if (cause := _unsolved(site)) and not _unsolved(running):
                raise InputError(f"{self._path} has no steady state: {cause}")
        except InputError as error:
            _log.error("%s runs on as it was. Its edit is refused:\n%s", running.name, error)
            return Edit(number, running, str(error))
        return Edit(number, running if site.is_same(running) else site, None)

    def _hand_over(self) -> None:
        refusal = self._call("take_edit", (self._edit,))
        if refusal:
            _log.error("%s runs on as it was. Its edit is refused: %s", self._running.name, refusal)
            self._edit = Edit(self._edit.number, self._running, refusal)
        elif self._edit.site is not self._running:
            self._running = self._edit.site
            self._on_change(self._running)
            self._edition = self._edit.number
            _log.info("%s has taken up its edited site file", self._running.name)


def _unsolved(site: Site) -> str | None:
    try:
        Hydraulics(site).steady()
    except SolveError as error:
        return str(error)
    return None


@contextmanager
def watching(files: Sequence[SiteFile]) -> Iterator[None]:
    stopping = threading.Event()

    def watch() -> None:
        while not stopping.wait(_LOOK_EVERY):
            for file in files:
                try:
                    if not stopping.is_set():
                        file.look()
                except Exception:
                    _log.exception("an edited site file could not be taken up")

    thread = threading.Thread(target=watch, name="site files", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_LOOK_EVERY)
