"""Migrations of datasets that earlier releases wrote.

The old files stay as they are until the new catalogue is saved, so a kill cannot spoil them.
"""

from typing import Any

from pwv.datasets.catalogue import PROVENANCE, Catalogue
from pwv.datasets.migrations import version_1, version_2
from pwv.datasets.stored_files import StoredFiles


def migrate(folder: str, scratch: str, old: dict[str, Any]) -> StoredFiles:
    """The dataset in the present format, not yet saved. `old` is its dataset.json."""
    catalogue = Catalogue({key: old[key] for key in PROVENANCE if key in old})
    stored = StoredFiles(folder, scratch, catalogue)
    (version_1 if old["format_version"] == 1 else version_2).migrate(stored, old)
    return stored
