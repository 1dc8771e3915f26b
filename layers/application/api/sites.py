"""Calls on running sites from the event loop, such that one that hangs holds up no other."""

from __future__ import annotations

import asyncio
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from layers.application.api.threads import Threads
from layers.application.site_access import Json, SiteAccess
from twin.errors import TwinError

PATIENCE = 10.0
"""Seconds to wait for the one site that was asked about."""
FLEET_PATIENCE = 2.0
"""Seconds to wait for each site when the answer is about all of them."""
_CALLS_AT_ONCE = 4
log = logging.getLogger(__name__)


class Sites:
    """A site that hangs ties up a few threads for each method, and no more."""

    def __init__(self, access: Mapping[str, SiteAccess]) -> None:
        self._access = access
        self._lanes: dict[tuple[str, str], asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_CALLS_AT_ONCE)
        )
        self._threads = Threads()
        self.names = list(access)

    def require(self, site: str) -> None:
        if site not in self._access:
            known = ", ".join(self.names[:10]) + (", …" if len(self.names) > 10 else "")
            raise HTTPException(404, f'there is no site "{site}": this twin runs {known}')

    async def ask(self, site: str, method: str, *arguments: Any, patience: float = PATIENCE) -> Any:
        """The answer of a `SiteAccess` method. Raises only `TwinError`, or 404."""
        self.require(site)
        lane = self._lanes[site, method]
        try:
            async with asyncio.timeout(patience):
                await lane.acquire()
                call: Future[Any] = Future()
                answer = asyncio.wrap_future(call)
                answer.add_done_callback(lambda _: lane.release())
                self._threads.run(lambda: self._call(call, site, method, arguments))
                outcome = await asyncio.shield(answer)
        except TimeoutError:
            raise TwinError(f"{site} did not answer within {patience:g} s") from None
        if isinstance(outcome, TwinError):
            raise outcome
        return outcome

    def _call(self, call: Future[Any], site: str, method: str, arguments: tuple[Any, ...]) -> None:
        if not call.set_running_or_notify_cancel():
            return
        try:
            outcome = getattr(self._access[site], method)(*arguments)
        except TwinError as error:
            outcome = error
        except Exception as error:
            log.exception("%s failed to answer %s", site, method)
            outcome = TwinError(f"{site} failed with {type(error).__name__}: see the twin's log")
        call.set_result(outcome)

    async def ask_all(
        self, method: str, chosen: Sequence[str] = ()
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """The answers of all or the chosen sites, and for those that gave none, why."""
        names = chosen or self.names
        asked = (self.ask(site, method, patience=FLEET_PATIENCE) for site in names)
        outcomes = dict(
            zip(names, await asyncio.gather(*asked, return_exceptions=True), strict=True)
        )
        failures = {site: str(o) for site, o in outcomes.items() if isinstance(o, BaseException)}
        return {site: o for site, o in outcomes.items() if site not in failures}, failures

    async def health(self) -> dict[str, Json]:
        answers, failures = await self.ask_all("health")
        down = {"ok": False, "subscribed": False, "counters": {}, "gauges": {}}
        answers |= {site: down | {"problems": [why]} for site, why in failures.items()}
        return {site: answers[site] for site in self.names}


async def _sites(request: Request) -> Sites:
    return request.app.state.sites


RunningSites = Annotated[Sites, Depends(_sites)]
