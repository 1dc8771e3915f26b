"""The parts of Sparkplug B's protobuf schema that the twin uses.

The message classes are built at run time, as generated code works only with protobuf releases
close to that of its generator. Fields that are not listed are skipped.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from layers.data.payloads.sample import MOST_BYTES, Unreadable

BOOLEAN = 11
_TEXT = b"\0\t\r\n" + bytes(range(32, 256))
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}

# Text is declared as bytes, so that one badly encoded name does not spoil the message.
_SCHEMA = {
    "Payload": "uint64 timestamp 1, Metric* metrics 2, uint64 seq 3, bytes uuid 4, bytes body 5",
    "Metric": "bytes name 1, uint64 alias 2, uint64 timestamp 3, uint32 datatype 4, "
    "bool is_historical 5, bool is_null 7, Properties properties 9, uint32 int_value 10, "
    "uint64 long_value 11, float float_value 12, double double_value 13, bool boolean_value 14, "
    "bytes string_value 15, Template template_value 18",
    "Properties": "bytes* keys 1, Property* values 2",
    "Property": "uint32 type 1, uint32 int_value 3, uint64 long_value 4, bytes string_value 8",
    "Template": "Metric* metrics 2, bool is_definition 5",
}
_VALUE_FIELDS = ("double_value", "float_value", "int_value", "long_value", "boolean_value")


def _payload_class() -> Any:
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for message, fields in _SCHEMA.items():
        described = file.message_type.add(name=message)
        for kind, name, number in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if kind.endswith("*") else kinds.LABEL_OPTIONAL
            field = described.field.add(name=name, number=int(number), label=label)
            if (kind := kind.rstrip("*")) in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


def parse(data: bytes) -> Any:
    # Some text is also valid protobuf, of fields that Sparkplug does not have.
    if not data.translate(None, _TEXT):
        what = "is text" if data else "is empty"
        raise Unreadable(f"the payload {what}, but a spBv1.0 topic carries Sparkplug B protobuf")
    try:
        payload = Payload.FromString(data)
        if payload.uuid != b"SPBV1.0_COMPRESSED":
            return payload
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # gzip or deflate
        body = inflater.decompress(payload.body, MOST_BYTES + 1)
        if len(body) > MOST_BYTES:
            raise Unreadable(f"the payload inflates to over {MOST_BYTES:,} bytes", "too_large")
        return Payload.FromString(body)
    except (DecodeError, zlib.error):
        raise Unreadable("the payload is not Sparkplug B protobuf") from None


def members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself or, for an instance of a template, its members as `instance/member`."""
    if not metric.HasField("template_value"):
        yield name, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            member.timestamp = member.timestamp or metric.timestamp
            member.is_historical |= metric.is_historical
            yield from members(f"{name[:1000]}/{text(member.name)}", member)


def text(data: bytes) -> str:
    return data.decode(errors="replace")


def value_of(metric: Any, datatype: int) -> Any:
    """None for a null, and for an integer whose sign cannot be known without its type."""
    field = next((name for name in _VALUE_FIELDS if metric.HasField(name)), None)
    if metric.is_null or not field:
        return None if metric.is_null else text(metric.string_value)
    value = getattr(metric, field)
    if field not in ("int_value", "long_value"):
        return value
    if bits := _SIGNED_BITS.get(datatype):
        half = 1 << (bits - 1)
        return (value + half) % (2 * half) - half
    return value if datatype or value < 128 else None


def properties(metric: Any) -> Iterator[tuple[str, int | str]]:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        is_text = value.HasField("string_value")
        yield (
            text(key),
            text(value.string_value) if is_text else value.int_value or value.long_value,
        )
