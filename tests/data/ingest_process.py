"""Ingest in a process of its own, so that a test can kill it or fill its disk.

Arguments: folder, broker URL, and optionally the number of the commit after which it kills itself.
It answers each line on standard input with its health.
"""

import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from layers.data.journal import Journal
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.ingest import Ingest
from tests.data.sites import make_site


class IngestProcess(subprocess.Popen):
    def __init__(self, *arguments):
        super().__init__(
            [sys.executable, "-m", "tests.data.ingest_process", *map(str, arguments)],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def __exit__(self, *details):
        self.kill()
        super().__exit__(*details)

    def health(self):
        print(file=self.stdin, flush=True)
        return json.loads(self.stdout.readline())


def main(folder, url, fatal_commit=0):
    commits = itertools.count(1)

    class DoomedJournal(Journal):
        def append(self, *arguments):
            stored = super().append(*arguments)
            if stored and next(commits) == int(fatal_commit):
                os.kill(os.getpid(), signal.SIGKILL)
            return stored

    site = make_site()
    ingest = Ingest(site, DoomedJournal(Path(folder), site), Broker.from_url(url))
    ingest.start()
    ingest.wait_subscribed(60)
    for _ in sys.stdin:
        print(json.dumps(ingest.health()), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
