"""OPC UA PubSub in its JSON encoding."""

from __future__ import annotations

from typing import Any

from layers.data.payloads.sample import Sample, Unreadable, first_of

_TIME_KEYS = ("SourceTimestamp", "ServerTimestamp")
_STATUS_KEYS = ("StatusCode", "Status")
_UNCERTAIN = 0x4000_0000


def from_json(document: dict[str, Any]) -> list[Sample] | None:
    """A network message, or one data set message on its own. Metadata and keep-alives are empty."""
    kind = document.get("MessageType")
    if not (isinstance(kind, str) and kind.startswith("ua-")) and "Payload" not in document:
        return None
    messages = document.get("Messages", document)
    samples = []
    for message in messages if isinstance(messages, list) else [messages]:
        fields = (message.get("Payload") or {}) if isinstance(message, dict) else None
        if not isinstance(fields, dict):
            raise Unreadable("an OPC UA message must be an object with a Payload object")
        samples += [_sample(tag, field, message) for tag, field in fields.items()]
    return samples


def _sample(tag: str, field: Any, message: dict[str, Any]) -> Sample:
    """A field is a bare value, a Variant `{"Type", "Body"}` or a DataValue around either."""
    field = field if isinstance(field, dict) else {"Value": field}
    value = field.get("Value", field.get("Body"))
    if isinstance(value, dict) and "Body" in value:
        value = value["Body"]
    good = all(_is_good(first_of(part, _STATUS_KEYS)) for part in (field, message))
    return Sample((tag,), value, first_of(field, _TIME_KEYS, message.get("Timestamp")), good)


def _is_good(status: Any) -> bool:
    """The top two bits of a code are its severity, and good is left out."""
    if isinstance(status, dict):
        status = first_of(status, ("Code", "Symbol"))
    if isinstance(status, str):
        return status.lower().startswith("good")
    return status is None or (isinstance(status, int) and 0 <= status < _UNCERTAIN)
