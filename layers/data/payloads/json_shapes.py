"""Finds the samples in JSON of any usual shape, by the roles of its keys.

Entries, tables of tags and lists of either may be nested in any way. That covers the twin's own
messages, Kepware, HiveMQ Edge, Neuron, Litmus and OPC UA PubSub, with or without its headers.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from layers.data.payloads.keys import Role, role_of
from layers.data.payloads.layout import Layout
from layers.data.payloads.sample import NOTHING, About, Sample, Unreadable, record
from layers.data.payloads.surroundings import Surroundings
from layers.data.payloads.verdicts import Verdict, judge

UNNAMED = ("",)
_WRAPPED = ("(a value)",)
_OVER_A_DATA_SET = (Role.STATUS_CODE, Role.QUALITY, Role.SOURCE_TIME, Role.UNKNOWN)
_OPC_UA_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")


def samples_in(document: dict[str, Any] | list[Any], around: Surroundings) -> list[Sample]:
    samples: list[Sample] = []
    if isinstance(document, list):
        if not _is_list_of_objects(document):
            raise Unreadable("a JSON list must hold objects, or be mapped with `path`")
        for item in document:
            samples += samples_in(item, around)
    elif not read_object(document, around, NOTHING, UNNAMED, samples):
        raise Unreadable("the JSON has no known shape: map it with `path`")
    return samples


def read_object(
    node: dict[str, Any],
    around: Surroundings,
    outer: About,
    names: tuple[str, ...],
    samples: list[Sample],
) -> bool:
    """Adds the samples in `node`, which has `names` from its parent. False if it has no shape."""
    layout = around.layout(node)
    if not layout.is_entry:
        if (kind := node.get("MessageType")) and _is_opc_ua_without_data(kind):
            return True
        if names is UNNAMED and (
            layout.tags or layout.holders or not _is_named(node, layout, around)
        ):
            return _read_table(node, layout, around, outer, samples)
        layout = around.layout(node, True)
    about = around.about(node, layout, outer)
    if names is UNNAMED and (layout.names or layout.labels):
        names = _names(node, layout)
    if layout.unknown and not layout.reported:
        around.pass_over(layout, layout.unknown)
    if layout.value is None:
        # OPC UA and Neuron leave out a value that could not be read.
        failed = judge(about.marks)[0] > Verdict.GOOD or (about.marks and not layout.unknown)
        samples.append(Sample(names, None if failed else node, about))
    elif type(value := node[layout.value]) not in (dict, list):
        samples.append(record(Sample, (names, value, about)))
    elif type(value) is dict and unwrap(value, around, about, names, samples):
        pass
    elif names is not UNNAMED or not _read_nested(value, around, about, names, samples):
        samples.append(Sample(names, value, about))
    return True


def unwrap(
    value: dict[str, Any],
    around: Surroundings,
    about: About,
    names: tuple[str, ...],
    samples: list[Sample],
) -> bool:
    """Reads a value that is itself an entry, as OPC UA's DataValue and Variant are."""
    layout = around.layout(value)
    if not layout.is_entry and (layout.tags or layout.holders or not layout.facts):
        return False
    start = len(samples)
    read_object(value, around, about, _WRAPPED, samples)
    # A name in there is that of a state or a type, and not of a sender.
    samples[start:] = [
        Sample(names, inner.value, inner.about._replace(source=about.source))
        for inner in samples[start:]
    ]
    return True


def read_tags(
    table: dict[str, Any],
    around: Surroundings,
    outer: About,
    own: dict[str, dict[str, Any]],
    samples: list[Sample],
) -> None:
    """Adds the samples of an object that is known to hold tags. `own` has keys on single tags."""
    tags: Iterable[str] = table
    if not around.claims.tags.issuperset(table):
        layout = around.layout(table, False)
        outer = around.in_table(table, layout, outer)
        inner = around.own_keys(table, layout)
        own = own | {tag: own.get(tag, {}) | keys for tag, keys in inner.items()}
        tags = layout.tags + layout.unknown + [key for key, _ in layout.holders]
    _read_values(table, tags, around, outer, own, samples)


def _read_table(
    node: dict[str, Any], layout: Layout, around: Surroundings, outer: About, samples: list[Sample]
) -> bool:
    about, start = around.about(node, layout, outer), len(samples)
    own = around.own_keys(node, layout)
    tags, is_envelope, is_empty = layout.tags, False, False
    for key, role in layout.holders:
        content = node[key]
        if key == "Payload" and type(content) is dict:
            _read_data_set(content, around, about, samples)
        elif role is Role.TABLE and type(content) is dict:
            read_tags(content, around, about, own, samples)
        elif content in (None, [], {}):
            is_empty = True
            continue
        elif not _read_nested(content, around, about, UNNAMED, samples):
            tags = [*tags, key]
            continue
        is_envelope = True
    for key in layout.sources:  # A key such as "station" may hold its tags, and not its name.
        if type(node[key]) in (dict, list) and _read_under(key, node[key], around, about, samples):
            is_envelope = True
    if not is_envelope:
        tags = tags + layout.unknown
    elif layout.unknown and not layout.reported:
        around.pass_over(layout, layout.unknown)
    _read_values(node, tags, around, about, own, samples)
    if own:
        _add_failures(own, around, about, samples, start)
    if len(samples) == start and not is_envelope and about.marks != outer.marks:
        as_entry = around.about(node, around.layout(node, True), outer)
        if judge(as_entry.marks)[0] > Verdict.UNKNOWN:
            samples.append(Sample(_names(node, layout), None, as_entry))
    return (
        is_envelope or is_empty or len(samples) > start or node.get("MessageType") in _OPC_UA_DATA
    )


def _read_data_set(
    fields: dict[str, Any], around: Surroundings, about: About, samples: list[Sample]
) -> None:
    """In OPC UA each field has a status of its own, so one called Status or Fault is a tag."""
    claimed = around.claims.tags
    apart = {key for key in fields.keys() - claimed if role_of(key) not in _OVER_A_DATA_SET}
    rest = {key: field for key, field in fields.items() if key not in apart} if apart else fields
    read_tags(rest, around, about, {}, samples)
    samples += [Sample((key,), fields[key], about) for key in sorted(apart)]


def _read_values(
    table: dict[str, Any],
    tags: Iterable[str],
    around: Surroundings,
    shared: About,
    own: dict[str, dict[str, Any]],
    samples: list[Sample],
) -> None:
    for tag in tags:
        value = table[tag]
        about = around.with_own_keys(own[tag], shared) if tag in own else shared
        if type(value) is float or not _read_under(tag, value, around, about, samples):
            samples.append(record(Sample, ((tag,), value, about)))


def _read_under(
    tag: str, content: Any, around: Surroundings, about: About, samples: list[Sample]
) -> bool:
    """Under a tag are its entries. Under another key may be a device, with tags of its own.

    That key could as well be "limits", so it must be one like "station", or list whole messages.
    """
    if not content or type(content) not in (dict, list):
        return False
    if tag in around.claims.tags:
        return _read_nested(content, around, about, (tag,), samples)
    if type(content) is dict:
        layout = around.layout(content)
        if role_of(tag) is not Role.SOURCE or not (layout.tags or layout.holders):
            return False
    elif not _is_list_of_objects(content) or not all("values" in item for item in content):
        return False
    device = about._replace(source=(*about.source, ("", tag[:200])))
    return _read_nested(content, around, device, UNNAMED, samples)


def _read_nested(
    content: Any, around: Surroundings, about: About, names: tuple[str, ...], samples: list[Sample]
) -> bool:
    if type(content) is dict:
        return read_object(content, around, about, names, samples)
    if not _is_list_of_objects(content):
        return False
    for item in content:
        if not read_object(item, around, about, names, samples):
            samples.append(Sample(names, item, about))
    return True


def _add_failures(
    own: dict[str, dict[str, Any]],
    around: Surroundings,
    shared: About,
    samples: list[Sample],
    start: int,
) -> None:
    """A tag that could not be read may be listed among the errors alone."""
    for tag in own.keys() - {sample.names[0] for sample in samples[start:]}:
        about = around.with_own_keys(own[tag], shared)
        if judge(about.marks[len(shared.marks) :])[0] > Verdict.GOOD:
            samples.append(Sample((tag,), None, about))


def _is_named(node: dict[str, Any], layout: Layout, around: Surroundings) -> bool:
    return not around.claims.tags.isdisjoint(_names(node, layout))


def _names(node: dict[str, Any], layout: Layout) -> tuple[str, ...]:
    """With labels alone, it also answers to a sensor that has no tag."""
    if not layout.labels and layout.names and type(name := node[layout.names[0]]) is str:
        return (name,)
    labels = [str(node[key]) for key in layout.labels if type(node[key]) in (str, int)]
    for key in layout.names:
        if type(name := node[key]) in (str, int):
            return (str(name), *labels)
    return (*labels, "") if labels else UNNAMED


def _is_list_of_objects(content: Any) -> bool:
    return type(content) is list and set(map(type, content)) == {dict}


def _is_opc_ua_without_data(kind: Any) -> bool:
    """Metadata, keep-alives and the like."""
    return type(kind) is str and kind.startswith("ua-") and kind not in _OPC_UA_DATA
