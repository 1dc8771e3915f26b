"""A fault that lasts: shown by health while it does, and logged when it starts and ends."""

from __future__ import annotations

import logging

log = logging.getLogger(__name__)


class Trouble:
    def __init__(self, owner: str) -> None:
        self._owner = owner
        self.text: str | None = None

    def report(self, text: str, *, defect: bool = False) -> None:
        """With `defect`, the exception being handled is logged too."""
        if text != self.text:
            log.warning("%s: %s", self._owner, text, exc_info=defect)
        self.text = text

    def clear(self) -> None:
        if self.text:
            log.info("%s: over: %s", self._owner, self.text)
        self.text = None
