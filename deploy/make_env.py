"""Writes random passwords to the .env that docker-compose.yml reads. Existing ones are kept."""

from __future__ import annotations

import os
import re
import secrets
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    path = ROOT / ".env"
    compose = (ROOT / "docker-compose.yml").read_text(encoding="utf-8")
    required = dict.fromkeys(re.findall(r"\$\{(\w+):\?", compose))
    try:
        old = path.read_text(encoding="utf-8-sig") if path.exists() else ""
    except UnicodeError:
        raise SystemExit(f"{path}: save it as UTF-8, which is what Compose reads") from None
    given = re.findall(r"^\s*(?:export +)?(\w+) *= *\S", old, re.MULTILINE)
    missing = [name for name in required if name not in given]
    if not missing:
        print(f"{path} already has every password.")
        return
    lines = [f"{name}={secrets.token_hex(16)}\n" for name in missing]
    os.umask(0o077)
    with path.open("a", encoding="utf-8") as file:
        file.writelines(["\n", *lines] if old and not old.endswith("\n") else lines)
    print(f"Wrote {len(missing)} passwords to {path}.")


if __name__ == "__main__":
    main()
