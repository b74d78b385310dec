"""Migrations of datasets that earlier releases wrote.

The old files stay as they are until the new catalogue is saved, so a kill cannot spoil them.
"""

from typing import Any

from pwv.datasets.catalogue import DATASET_VERSION, PROVENANCE, Catalogue
from pwv.datasets.migrations import version_1, version_2
from pwv.datasets.migrations.leftovers import rename_model_files
from pwv.datasets.stored_files import StoredFiles


def in_present_format(folder: str, scratch: str, content: dict[str, Any]) -> StoredFiles:
    """The dataset whose dataset.json has this `content`. Nothing changes until it is saved."""
    if content["format_version"] == DATASET_VERSION:
        stored = StoredFiles(folder, scratch, Catalogue.of(content))
    else:
        catalogue = Catalogue({key: content[key] for key in PROVENANCE if key in content})
        stored = StoredFiles(folder, scratch, catalogue)
        (version_1 if content["format_version"] == 1 else version_2).migrate(stored, content)
    rename_model_files(stored.catalogue)
    return stored
