"""What the site's types say about the keys of a site file. The reader and the writer share it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel

from twin.names import Names
from twin.site import LINK_TYPES, Site
from twin.site.fields import Quantity, Table


@dataclass(frozen=True)
class Shape:
    """The form of one value, without its Optional and Annotated wrappers.

    `table` is set for a table. `item` is set for a list or a mapping, and `choices` then holds
    the mapping's keys, if they are fixed.
    """

    kind: Any
    dimension: str | None = None
    choices: tuple[str, ...] = ()
    table: type | None = None
    item: Shape | None = None


@dataclass(frozen=True)
class Keys:
    """The keys of one table, by their name in a file."""

    shapes: dict[str, Shape]
    attributes: dict[str, str]
    names: Names


def shape_of(annotation: Any, dimension: str | None = None) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        stated = [mark.dimension for mark in arguments[1:] if isinstance(mark, Quantity)]
        return shape_of(arguments[0], stated[0] if stated else dimension)
    if origin in (Union, UnionType):
        kinds = [kind for kind in arguments if kind is not NoneType]
        return shape_of(kinds[0], dimension) if len(kinds) == 1 else Shape(object)
    if origin is Literal:
        return Shape(str, choices=tuple(map(str, arguments)))
    if origin in (tuple, list):
        return Shape(list, item=shape_of(arguments[0]))
    if origin is dict:
        return Shape(dict, choices=shape_of(arguments[0]).choices, item=shape_of(arguments[1]))
    is_table = hasattr(annotation, "model_fields") or hasattr(annotation, "_fields")
    return Shape(annotation, dimension, table=annotation if is_table else None)


@cache
def keys_of(table: type) -> Keys:
    """The keys of a pydantic model or a named tuple."""
    if issubclass(table, BaseModel):
        fields = table.model_fields.items()
        attributes = {str(field.validation_alias or name): name for name, field in fields}
        types = {name: field.rebuild_annotation() for name, field in fields}
    else:
        types = get_type_hints(table, include_extras=True)
        attributes = {name: name for name in types}
    shapes = {key: shape_of(types[name]) for key, name in attributes.items()}
    return Keys(shapes, attributes, Names(shapes))


@cache
def repeated_tables() -> dict[str, tuple[type[Table], str]]:
    """For each [[table]] of a file, its type and the attribute of Site that holds them."""
    tables: dict[str, tuple[Any, str]] = {}
    for name, shape in keys_of(Site).shapes.items():
        if name == "links":
            tables |= {kind.kind: (kind, name) for kind in LINK_TYPES}
        elif shape.item and shape.item.table:
            tables[name.removesuffix("s")] = shape.item.table, name
    return tables


@cache
def top_level() -> Keys:
    """The keys and single tables of a file, and its repeated tables under their names there."""
    repeated = repeated_tables()
    held = {attribute for _, attribute in repeated.values()}
    shapes = {name: shape for name, shape in keys_of(Site).shapes.items() if name not in held}
    shapes |= {name: Shape(object) for name in ("format", *repeated)}
    return Keys(shapes, {name: name for name in shapes}, Names(shapes))
