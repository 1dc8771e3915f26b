"""What the user can say about a table whose form is ambiguous."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from twin.errors import InputError
from twin.times import find_zone

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
RepeatedHour = Literal["in-order", "first", "second"]
ValuesAre = Literal["raw", "scaled", "si"]


@dataclass(frozen=True)
class TableOptions:
    """Each option is needed only where the file itself does not settle the matter.

    `columns` says what a column holds, by its heading or its number from 1. `units` gives the unit
    of a sensor or column, and `good` the quality marks that are good. `values` says that values
    are raw, so that each sensor's scale and offset apply, or in its unit already, or in SI.
    `field` chooses among the series that a long file has under one name.
    `progress` is called now and then with what is being done and the share that is done.
    """

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    repeated_hour: RepeatedHour | None = None
    progress: Callable[[str, float], None] | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)
    units: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)
    good: Sequence[str] = ()
    values: ValuesAre | None = None
    field: str | None = None

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
            find_zone(self.timezone or "UTC")
        except LookupError:
            raise InputError(
                f"unknown encoding {self.encoding!r}: write a name such as cp1252, cp1251 or gbk"
            ) from None
        except ValueError as error:
            raise InputError(str(error)) from None


NO_OPTIONS = TableOptions()
