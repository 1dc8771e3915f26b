"""Messages for people, through Apprise: e-mail, Slack, Teams and many more."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from layers.application.alerts.life_cycle import ANNOUNCED
from layers.application.delivery.channel import Channel
from layers.application.delivery.secrets import reveal
from layers.application.site_access import Json
from twin.errors import InputError, TwinError
from twin.site.alerts import Subscriber

_TONES = {"advisory": "info", "warning": "warning", "critical": "failure"}


class Notifier(Channel):
    """Tells of an alert coming into view, changing or leaving it, and of nothing else."""

    def __init__(self, subscriber: Subscriber) -> None:
        import apprise

        # Their log lines quote URLs, which is where these services keep their secrets.
        logging.getLogger("apprise").propagate = False
        logging.getLogger("urllib3").setLevel(logging.ERROR)
        assert subscriber.url
        self._apprise = apprise.Apprise()
        if not self._apprise.add(reveal(subscriber.url)):
            raise InputError("its url is not one that Apprise knows, or lacks a part")
        if len(self._apprise) > 1:
            raise InputError("its url names several services: make each a subscriber")

    def send(self, events: Sequence[Json]) -> None:
        for event in filter(_is_news, events):
            alert = event["alert"]
            tone = _TONES[alert["severity"]] if alert["active"] else "success"
            sent = self._apprise.notify(
                title=_title(event), body=_body(event), notify_type=tone, body_format="text"
            )
            if not sent:
                raise TwinError("Apprise could not send (`apprise -vv -b test URL` shows why)")


def _is_news(event: Json) -> bool:
    in_view = event["alert"]["state"] in ANNOUNCED or event["previous_state"] in ANNOUNCED
    return in_view and event["event"] != "acknowledged"


def _title(event: Json) -> str:
    alert = event["alert"]
    what = f"{alert['kind'].replace('_', ' ')} at {alert['asset']}"
    return " ".join(f"[{alert['site']}] {alert['severity']}: {what} {event['event']}".split())


def _body(event: Json) -> str:
    alert = event["alert"]
    lines = [alert["message"] if alert["active"] else f"Over. It was: {alert['message']}", ""]
    if cause := alert["suppressed_by"]:
        lines.append(f"Brought on by: {cause['kind']} at {cause['asset']}")
    details = {
        "Time": event["time"],
        "Shelved until": alert["shelved_until"],
        "By": event["by"],
        "Note": event["note"],
        "Alert": alert["id"],
        "Event": event["event_id"],
    }
    return "\n".join(lines + [f"{name}: {value}" for name, value in details.items() if value])
