"""`pwv remove`: withdraw rows from a dataset, or restore them."""

import os
from collections.abc import Iterable
from typing import Any

from pwv.data.times import Time
from pwv.datasets.catalogue import UNFINISHED
from pwv.datasets.dataset import Dataset
from pwv.datasets.opening import open_dataset
from pwv.datasets.removal import Selection, change_rows, files_at
from pwv.datasets.stored_files import REMOVED, STAGES
from pwv.datasets.stored_options import fixed_options
from pwv.engine.runner import OnProgress, Runner, start_runner
from pwv.errors import DataError, OptionError
from pwv.io.context.log import logger
from pwv.io.context.options import ReadOptions
from pwv.io.output.atomic import PathLike
from pwv.io.sources.paths import as_list
from pwv.jobs.integrate_archive import update_columns
from pwv.jobs.options import IntegrationOptions, RetrievalOptions
from pwv.jobs.retrieve import update_retrievals
from pwv.option_names import option, option_name
from pwv.warning import once_for_each_cause, warn


@once_for_each_cause()
def remove_rows(
    dataset: PathLike,
    *,
    inputs: PathLike | Iterable[PathLike] | None = None,
    only: str | Iterable[str] | None = None,
    start: Time | None = None,
    end: Time | None = None,
    lost: bool = False,
    undo: bool = False,
    dry_run: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> int:
    """Withdraw the rows of a dataset that meet every given condition, as `pwv remove` does.

    The rows are hidden, not deleted. They stay out if they are delivered again unchanged, from any
    file. A corrected row comes back.

    Args:
        dataset: The folder of the dataset.
        inputs: The files, folders, wildcard patterns or URLs that delivered the rows. They need not
            exist any more.
        only: The stations of the rows.
        start: The first time, or the year, month or day that begins with it.
        end: The last time, or the year, month or day that ends with it.
        lost: Give up the rows of damaged intermediate files whose input files are gone.
        undo: Restore the withdrawn rows that meet the conditions. Without any condition, undo the
            latest removal.
        dry_run: Only report and count the rows. Nothing is changed.

    Returns:
        The number of epochs, soundings or meteorological readings that were withdrawn or restored.

    Raises:
        OptionError: There is no condition, or a condition is empty.
        DataError: No row meets the conditions.

    Examples:
        >>> run = pwv.integrate_archive("sim/sonde", "columns/")
        >>> pwv.remove_rows("columns/", only="ZZM00000001", start="2020-03", end="2020-03")
        62
        >>> pwv.remove_rows("columns/", undo=True)
        62
    """
    given = {"inputs": inputs, "only": only, "start": start, "end": end}
    lists = {name: _not_empty(name, value) for name, value in given.items() if value is not None}
    if not (lists or lost or undo):
        conditions = ", ".join(map(option, given))
        raise OptionError(f"say which rows to remove, with at least one of {conditions}")
    wanted = ReadOptions.of({"only": lists.get("only"), "start": start, "end": end})
    with (
        start_runner(threads, None, progress) as runner,
        open_dataset(dataset, None) as opened,
        runner,
    ):
        about = opened.catalogue.about
        stored = opened.stored
        count = 0
        if not about:
            raise DataError(f"{os.fspath(dataset)} has no rows")
        if lists or undo:
            files = [
                number for path in lists.get("inputs", ()) for number in files_at(stored, path)
            ]
            # If this request was interrupted, its rows are changed and only the results are left.
            kept = opened.catalogue.kept
            request = repr((lists, undo))
            if kept.get(UNFINISHED, [""])[0] != request:
                removal = 0 if lists else _latest_removal(opened)
                changed = change_rows(stored, Selection(files, wanted, undo, removal))
                kept[UNFINISHED] = [request, changed.rows, str(changed)]
            _, count, rows = kept[UNFINISHED]
        if lost:
            _give_up_damaged(opened, dry_run)
        if not dry_run:
            _update_results(opened, about, runner)
    if lists or undo:
        logger.info("%s", _outcome(rows, undo, dry_run))
    return count


def _update_results(dataset: Dataset, about: dict[str, Any], runner: Runner) -> None:
    """Repeat the dataset's command with its stored options, and without new input."""
    keywords = fixed_options(about)
    if about["command"] == "retrieve":
        update_retrievals(dataset, [], RetrievalOptions.from_keywords(keywords), runner)
    else:
        update_columns(dataset, [], IntegrationOptions.from_keywords(keywords), runner)


def _not_empty(keyword: str, given: Any) -> list[str]:
    """Return a condition as a list of texts, and refuse an empty one.

    An unset shell variable or an empty list must never mean all rows, nor must "$UNSET/".
    """
    values = [os.fspath(v) if isinstance(v, os.PathLike) else str(v) for v in as_list(given)]
    if not values or not all(value.strip(" \t\n/*") or value == "*" for value in values):
        raise OptionError(f"{option_name(keyword)} is empty, so nothing was changed")
    return values


def _latest_removal(dataset: Dataset) -> int:
    names = [*dataset.stored.intact(STAGES), *dataset.stored.intact(REMOVED)]
    number = max((block.withdrawn for block in dataset.stored.blocks(names)), default=0)
    if number <= 0:
        raise DataError(f"{dataset.folder} has no removal to undo")
    return number


def _give_up_damaged(dataset: Dataset, dry_run: bool) -> None:
    damaged = dataset.damaged_stages()
    if not damaged:
        warn(f"no intermediate file is damaged, so {option_name('lost')} has no effect")
        return
    warn(
        f"the rows in the damaged intermediate files {'would be' if dry_run else 'are'} given up. "
        f"They came from {dataset.lost_inputs()}. An update that reads these files again brings "
        "them back"
    )
    dataset.stored.drop(damaged)


def _outcome(rows: str, undo: bool, dry_run: bool) -> str:
    if dry_run:
        return f"this would {'restore' if undo else 'withdraw'} {rows}. Nothing was changed"
    if undo:
        return f"restored {rows}"
    return f"withdrew {rows}. To restore them, use {option('undo', True)}"
