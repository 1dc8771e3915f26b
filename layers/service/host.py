"""Keeps a site running wherever it is placed, and reaches it from the API's process."""

from __future__ import annotations

import gc
import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, cast

from threadpoolctl import threadpool_limits

from layers.application.site_access import SiteAccess
from layers.data.trouble import Trouble
from layers.service.site import Settings, SiteService
from twin.errors import TwinError
from twin.site import Site

_RETRY_EVERY = 5.0
# Seconds for which an edit waits for the calls under way, and new calls wait for the edit.
_WAIT_FOR_CALLS, _WAIT_FOR_EDIT = 2.0, 8.0

_log = logging.getLogger(__name__)

Call = Callable[[str, tuple[Any, ...]], Any]
"""Calls a `SiteAccess` method by name."""


class Edit(NamedTuple):
    """The site to run after the `number`th edit of its file, and why that edit was refused."""

    number: int
    site: Site
    refusal: str | None


def log_to_terminal() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("layers").setLevel(logging.INFO)


def prepare_worker() -> None:
    """Readies a process to host sites for its parent.

    A worker that outlived its parent would keep its sites locked where nobody can reach them.
    """
    log_to_terminal()
    threadpool_limits(1)  # The matrices are small: more threads only get in each other's way.
    parent = os.getppid()

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def settle_memory() -> None:
    """Spares the libraries and sites that are loaded by now from every later garbage collection.

    A full one would stop all threads for a tenth of a second.
    """
    gc.collect()
    gc.freeze()


class SiteHost:
    """A site that is running, or the reason why not. One that cannot start is tried again."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self._site, self._settings = site, settings
        self._service: SiteService | None = None
        self._failure: str | None = None
        self._closed = False
        self._lock = threading.RLock()
        self._edit = Edit(0, site, None)
        self._calls, self._changing, self._turn = 0, False, threading.Condition()
        if not self._start():
            threading.Thread(target=self._keep_trying, daemon=True).start()

    def _start(self) -> bool:
        with self._lock:
            try:
                if not (self._closed or self._service):
                    self._service = SiteService(self._site, self._settings)
                    self._service.report_refused_edit(self._edit.refusal)
                self._failure = None
            except Exception as error:
                if not isinstance(error, TwinError | OSError) and self._failure is None:
                    _log.exception("%s could not start", self._site.name)
                self._failure = str(error)
            return self._failure is None

    def _keep_trying(self) -> None:
        """The first failure is for the caller to report. One that lasts is logged."""
        trouble = Trouble(self._site.name)
        time.sleep(_RETRY_EVERY)
        while not self._start():
            trouble.report(f"cannot start: {self._failure}")
            time.sleep(_RETRY_EVERY)
        if not self._closed:
            _log.info("%s is running", self._site.name)

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if method == "edit_number":
            return self._edit.number
        if method == "take_edit":
            return self._take_edit(*arguments)
        with self._turn:
            self._turn.wait_for(lambda: not self._changing, _WAIT_FOR_EDIT)
            service = self._service
            self._calls += 1
        try:
            if service is None:
                why = "it is taking up an edit" if self._changing else "it has stopped"
                raise TwinError(f"{self._site.name} is not running: {self._failure or why}")
            return getattr(service, method)(*arguments)
        finally:
            with self._turn:
                self._calls -= 1
                self._turn.notify_all()

    def _take_edit(self, edit: Edit) -> str | None:
        """Returns why the new site could not start. The old one then runs on."""
        with self._lock:
            failure = None if edit.site.is_same(self._site) else self._change_to(edit.site)
            self._edit = Edit(edit.number, self._site, failure or edit.refusal)
            if self._service:
                self._service.report_refused_edit(self._edit.refusal)
            return failure

    def _change_to(self, site: Site) -> str | None:
        service, old, failure = self._service, self._site, None
        self._site = site
        if not service:
            return None  # It is being tried again anyway.
        with self._turn:
            self._changing, self._service = True, None
            self._turn.wait_for(lambda: not self._calls, _WAIT_FOR_CALLS)
        try:
            try:
                service.take_up(site)
            except Exception as error:
                if not isinstance(error, TwinError | OSError):
                    _log.exception("%s could not take up its edit", site.name)
                self._site, failure = old, str(error)
                service.take_up(old)
            self._service = service
        except Exception as error:
            self._failure = str(error)
            threading.Thread(target=self._keep_trying, daemon=True).start()
            service.close()
        finally:
            with self._turn:
                self._changing = False
                self._turn.notify_all()
        return failure

    def close(self) -> None:
        with self._lock:
            self._closed = True
            service, self._service = self._service, None
        if service:
            service.close()


class _Remote:
    def __init__(self, call: Call) -> None:
        self._call = call

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments: self._call(method, arguments)


def access_through(call: Call) -> SiteAccess:
    return cast(SiteAccess, _Remote(call))
