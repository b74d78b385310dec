"""Every file of a dataset held against its checksum."""

import os
from contextlib import suppress

from pwv.engine.datasets.dataset import Dataset
from pwv.engine.datasets.holdings import Holdings
from pwv.engine.datasets.manifest import Found, Manifest, load_manifest
from pwv.engine.datasets.opening import locked
from pwv.engine.datasets.partitions import parquet_files
from pwv.engine.datasets.version_1 import migrate, read_partition
from pwv.errors import Problem
from pwv.io.sources.inputs import DATASET_STATE

_REMADE = "damaged or missing; the next update makes it anew"


def _version_1(folder: str, scratch: str, found: Found) -> list[Problem]:
    """It has no checksums, so a migration is tried and not saved."""
    dataset = Dataset(folder, scratch, found)
    try:
        paths = migrate(folder, found.version_1 or {}, dataset.manifest, dataset.holdings)
    finally:
        dataset.holdings.delete_unsaved()
    problems = [Problem(path, None, "damaged, or has rows that the stages lack") for path in paths]
    files = (os.path.join(folder, name) for name in dataset.manifest.partitions)
    return problems + [Problem(path, None, _REMADE) for path in files if not read_partition(path)]


def _version_2(folder: str, scratch: str, manifest: Manifest) -> list[Problem]:
    holdings = Holdings(os.path.join(folder, DATASET_STATE, "stages"), scratch, manifest)
    cause = "damaged or missing; an update that names its inputs rebuilds it"
    problems = [
        Problem(os.path.join(holdings.folder, name), None, cause) for name in holdings.damaged(True)
    ]
    for name, entry in manifest.partitions.items():
        path = os.path.join(folder, name)
        if not entry.recipe:
            problems.append(Problem(path, None, "a run did not finish it; the next update does"))
        elif not entry.seal.renewed(path, thorough=True):
            problems.append(Problem(path, None, _REMADE))
    for problem in problems:
        with suppress(OSError):
            os.utime(problem.path)  # an update checks only the files whose times have changed
    strangers = sorted(set(parquet_files(folder)) - set(manifest.partitions))
    cause = "no part of the dataset, yet readers will take it"
    return problems + [Problem(os.path.join(folder, name), None, cause) for name in strangers]


def find_damage(folder: str) -> list[Problem]:
    with locked(folder, may_be_new=False) as scratch:
        found = load_manifest(folder)
        if found.version_1:
            return _version_1(folder, scratch, found)
        remedy = "the next update restores it" if found.manifest else "restore it from a backup"
        problems = [
            Problem(
                os.path.join(folder, DATASET_STATE, name), None, f"damaged or missing; {remedy}"
            )
            for name in found.damaged
        ]
        return problems + (_version_2(folder, scratch, found.manifest) if found.manifest else [])
