"""`pwv verify`: check the files of a dataset."""

import os

from pwv.datasets.opening import dataset_folder, find_damage
from pwv.errors import Problem
from pwv.io.context.log import logger
from pwv.io.output.atomic import PathLike


def verify_dataset(dataset: PathLike) -> list[Problem]:
    """Compare every file of a dataset with its checksum, as `pwv verify` does.

    It needs no permission to write, so it also works on a backup.

    Returns:
        The files that are damaged, missing or not part of the dataset, each with advice. The list
        is empty if all files are intact.

    Examples:
        >>> run = pwv.integrate_archive("sim/sonde", "columns/")
        >>> pwv.verify_dataset("columns/")
        []
    """
    problems, count = find_damage(dataset_folder(dataset))
    if not problems:
        logger.info("all %d files of %s are intact", count, os.fspath(dataset))
    return problems
