"""The journal: where every reading is made durable before it is acknowledged."""

from layers.data.journal.owner import FolderInUse, Journal
from layers.data.journal.reader import JournalReader

__all__ = ["FolderInUse", "Journal", "JournalReader"]
