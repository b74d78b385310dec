"""Takes the input files of a run into a dataset."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pwv.data.zones import ZoneSource
from pwv.datasets.catalogue import REVISION, ZONES, InputFile, path_from, size_and_time
from pwv.datasets.migrations.old_removals import recover_removed_rows
from pwv.datasets.redelivery import Redelivery
from pwv.datasets.row_hashes import text_hash
from pwv.datasets.rules import RowFinder
from pwv.datasets.stages import Contents, Written, all_contents, blocks_in
from pwv.datasets.stored_files import REMOVED, StoredFiles
from pwv.engine.store.blocks import GRID_COLUMNS
from pwv.errors import Problem
from pwv.io.context.inputs import Input, stamp_of, with_slashes
from pwv.io.context.log import Log
from pwv.io.reading.sorting import KnownKinds
from pwv.io.web.urls import lasting_name

_ARCHIVES = (
    ".zip",
    ".ZIP",
    ".tar",
    ".tgz",
    ".tar.gz",
    ".tar.bz2",
    ".tar.xz",
    ".xlsx",
    ".xls",
    ".ods",
)


def _path_of(item: Input) -> str:
    """Empty for a pipe or an open file, which is known only by its content."""
    return (
        lasting_name(item.location)
        if item.is_remote
        else item.stamp and with_slashes(item.location)
    )


def _stamp(item: Input) -> str:
    # URLs that differ only in a secret are stored as one path, but need not be one file.
    query = f":{text_hash(item.location.partition('?')[2]) % 10**6}" if item.is_remote else ""
    # A changed declaration changes how the file is read.
    declared = "".join(f":d{text_hash(file.text) % 10**9}" for file in item.formats)
    return item.stamp and f"{item.stamp}{query}{declared}:r{REVISION}"


def _declarations(stamp: str) -> list[str]:
    return re.findall(r":d\d+", stamp)


def present_path(folder: str, file: InputFile) -> str:
    """Where the file still lies unchanged, or else an empty string."""
    for path in map(os.path.normpath, (*file.paths[-1:], os.path.join(folder, file.relative))):
        with suppress(OSError):
            if re.sub(r":d\d+", "", file.stamp) == f"{stamp_of(os.stat(path))}:r{REVISION}":
                return path
    return ""


def known_kinds(stored: StoredFiles) -> KnownKinds:
    """The kinds of data in an unchanged input file, so that a folder is not sorted anew.

    An archive may hold further kinds that no run has asked for yet, so it counts as unknown.
    """
    kinds = defaultdict(set)
    for stage in stored.intact().values():
        for file in (stored.catalogue.inputs[number] for number in stage.inputs):
            kinds[*file.paths[-1:], file.stamp].add(stage.layout.partition("-")[0])
    return lambda item: (
        None
        if item.name.endswith(_ARCHIVES)
        else kinds[_path_of(item), _stamp(item)] - {GRID_COLUMNS}
    )


class Intake:
    """Handles the inputs of one role, such as "delays". `to_read` are the new and changed ones.

    A file is a known one if it has the same path, the same path from the dataset, or exactly the
    rows of a known file that the run does not find. Names and similar rows are never compared.
    """

    def __init__(self, stored: StoredFiles, role: str, inputs: Sequence[Input]) -> None:
        self._stored, self._role, self._files = stored, role, stored.catalogue.inputs
        self._held = all_contents(stage.inputs for stage in stored.intact().values())
        # The files that the run has not found, so far.
        absent = {number: file for number, file in self._files.items() if file.role == role}
        distinct = {_path_of(item) or item.location: item for item in inputs}.values()
        self.to_read: list[Input] = []
        self._first_delivery = stored.catalogue.last_number + 1
        self._known: dict[int, int] = {}  # the file of each delivery, or 0 if its path is new
        for item, number in zip(distinct, self._recognise(distinct, absent), strict=True):
            if file := self._files.get(number):
                self._note_path(file, item)
            if not (file and item.stamp and file.stamp == _stamp(item) and not file.problems):
                self.to_read.append(item._replace(tag=(tag := stored.catalogue.new_number())))
                self._known[tag] = number
        for number, file in absent.items():
            if file.problems and not any(map(os.path.lexists, file.paths[-1:])):
                file.stamp, file.problems = "", []
            if not (file.contents or file.problems or number in self._held):
                del self._files[number]
        self._by_content = {file.contents: n for n, file in absent.items() if self._is_all_held(n)}

    def _recognise(self, inputs: Iterable[Input], absent: dict[int, InputFile]) -> list[int]:
        """The number of each input, or 0 if it is new. The files found are taken from `absent`."""
        by_path = {file.paths[-1]: number for number, file in absent.items() if file.paths}
        numbers = [by_path.pop(_path_of(item), 0) for item in inputs]
        moved: dict[object, int] = {absent[number].relative: number for number in by_path.values()}
        for path, number in by_path.items():
            if not os.path.lexists(path):  # its folder may have been renamed
                moved[absent[number].inode, absent[number].stamp, os.path.basename(path)] = number
        for place, item in enumerate(inputs):
            identity = item.inode, _stamp(item), os.path.basename(_path_of(item))
            number = numbers[place] or moved.get(self._relative(item)) or moved.get(identity, 0)
            numbers[place] = number if absent.pop(number, None) else 0
        # A run may have used a copy in place of the file, and now uses the original again.
        earlier = {path: number for number, file in absent.items() for path in file.paths}
        for place, item in enumerate(inputs):
            if not numbers[place] and (number := earlier.get(_path_of(item), 0)) in absent:
                numbers[place] = number
                del absent[number]
        return numbers

    def _is_all_held(self, number: int) -> bool:
        """Whether the dataset holds exactly the rows of this file's last delivery."""
        held = self._held.get(number)
        return bool(held and (last := self._files[number].contents) and last.hash == held.hash)

    def _relative(self, item: Input) -> str:
        return path_from(self._stored.folder, _path_of(item))

    def _note_path(self, file: InputFile, item: Input) -> None:
        if path := _path_of(item):
            file.paths = [*(known for known in file.paths if known != path), path]
            file.relative = self._relative(item)

    def _note_zone(self, number: int, item: Input, source: ZoneSource | None) -> None:
        kept = self._stored.catalogue.kept
        kept.get(ZONES, {}).pop(str(number), None)
        if source in (ZoneSource.USER_UTC, ZoneSource.OFFSETS):
            declarations = text_hash("".join(file.text for file in item.formats)) % 10**9
            kept.setdefault(ZONES, {})[str(number)] = [source, declarations]

    def take(self, inputs: Sequence[Input], written: list[Written], log: Log) -> None:
        """Store the rows that were read from `inputs`, whose tags number these deliveries."""
        delivered, problems = all_contents(stage.inputs for stage in written), log.by_input(inputs)
        owners: dict[int, int] = {}  # the file of each delivery that brings anything new
        spans: dict[int, Contents] = {}  # of this and the last delivery, for each known file
        reread, redeclared = set[int](), set[int]()
        for item in inputs:
            tag, contents = item.tag or 0, delivered.get(item.tag or 0)
            number = self._known[tag] or self._by_content.pop(contents, tag)
            self._note_path(file := self._files.setdefault(number, InputFile(self._role)), item)
            if file.stamp and file.stamp != _stamp(item):
                is_unchanged = size_and_time(file.stamp) == size_and_time(_stamp(item))
                is_redeclared = _declarations(file.stamp) != _declarations(_stamp(item))
                is_revised = not file.stamp.endswith(f":r{REVISION}")
                has_new_errors = len(problems[item.name]) > len(file.problems)
                if is_unchanged and (is_redeclared or is_revised) and not has_new_errors:
                    reread.add(number)
                if is_redeclared:
                    redeclared.add(number)
            file.stamp, file.inode = _stamp(item), item.inode
            self._note_zone(number, item, log.usage.zones.get(tag))
            file.problems = [problem._asdict() for problem in problems[item.name]]
            if contents is None and file.contents and not file.problems:
                cause = "the file has no rows now. The rows that it delivered earlier stay"
                log.remarks.append(Problem(item.name, None, cause))
            if contents is None or (contents == file.contents and self._is_all_held(number)):
                continue
            owners[tag], spans[number] = number, contents.joined(file.contents)
            if contents != file.contents:
                file.delivery, file.contents = tag, contents
        recover_removed_rows(self._stored, blocks_in(written), owners)
        removed = RowFinder(self._stored.blocks(self._stored.intact(REMOVED)))
        if all(owners.get(tag) == tag for tag in delivered) and not removed.overlaps(
            blocks_in(written)
        ):
            self._stored.add(written)
            return
        affected = [
            name
            for name, stage in self._stored.intact().items()
            if not stage.layout.startswith(GRID_COLUMNS)  # they outlast their reanalysis
            and any(
                number in redeclared or stage.inputs[number].overlaps(spans[number])
                for number in stage.inputs.keys() & spans
            )
        ]
        redelivery = Redelivery(self._stored, owners, reread, redeclared, removed)
        redelivery.merge(written, affected)
        redelivery.withdraw_copies(self._first_delivery)
        log.remarks += redelivery.remarks()
