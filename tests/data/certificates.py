"""A private certificate authority for one test."""

import subprocess

from tests.servers import require


def issue(folder, *names):
    """The authority's certificate, then a (certificate, key) valid for 127.0.0.1 for each name."""

    def make(name, *options):
        cert, key = folder / f"{name}.pem", folder / f"{name}.key"
        command = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
        files = ["-subj", f"/CN={name}", "-out", cert, "-keyout", key]
        subprocess.run(
            [require("openssl"), *command.split(), *files, *options],
            check=True,
            capture_output=True,
        )
        return cert, key

    ca, ca_key = make("authority", "-addext", "keyUsage=critical,keyCertSign")
    leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    return ca, *(make(name, "-CA", ca, "-CAkey", ca_key, *leaf) for name in names)
