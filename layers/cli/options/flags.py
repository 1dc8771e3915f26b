"""Groups of flags that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

Command = Callable[..., None]


def with_flags(
    command: Command,
    name: str,
    flags: Mapping[str, Any],
    build: Callable[..., AbstractContextManager[Any]],
) -> Command:
    """Replaces the parameter `name` with optional `flags`, given by name and annotation.

    The command gets as `name` what `build` makes of the flags' values.
    """

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        with build(**{flag: arguments.pop(flag) for flag in flags}) as built:
            command(**arguments, **{name: built})

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != name] + [
        inspect.Parameter(flag, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for flag, kind in flags.items()
    ]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
