"""Stops a run if a user's file of declarations fits no table.

The table that it was written for would otherwise be read by the general rules, without its units
and its time zone.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from pwv.errors import OptionError
from pwv.io.context.format_files import DeclarationFinder, FormatFile
from pwv.io.context.inputs import Input, is_url
from pwv.io.context.log import Log
from pwv.io.context.option_use import note_entries, unused_formats
from pwv.io.context.options import ReadOptions
from pwv.io.reading.probing import probed_tables
from pwv.io.sources.paths import find_inputs, walk
from pwv.wording import first_few

_TRIED_FIRST = 20  # inputs, one of which mostly fits


def _require_fit(
    file: FormatFile, items: Iterable[Input], options: ReadOptions, where: str
) -> None:
    from pwv.io.tables.declarations.checks import users_declarations

    names = first_few([repr(declaration.name) for declaration in users_declarations(file)], 4)
    options, example = replace(options, formats=(file,)), ""
    for item in items:
        for document, error in probed_tables(item, options):
            if ("formats", file.name) in document.usage.used:
                return
            if error and file.name in error.cause:
                raise OptionError(f"{document.name}: {error.cause}")
            if document.outline and not example:
                titles = first_few([repr(title) for title in document.outline.titles], 12)
                example = f" For example, {document.name} has the columns {titles}."
    raise OptionError(
        f"{file.name} declares {names}, but fits no table {where}.{example} Correct its column "
        "names, known_by, named or starts, or remove it"
    )


def check_found_declarations(inputs: Sequence[Input], options: ReadOptions) -> None:
    """Each one must fit a table in its folder, even one that this run does not read."""
    for file in dict.fromkeys(file for item in inputs for file in item.formats):
        near = [item for item in inputs if file in item.formats][:_TRIED_FIRST]
        below = walk(os.path.dirname(file.name), Log(), DeclarationFinder(), set())
        _require_fit(file, chain(near, below), options, "in or below its folder")


def _is_local_path(given: object) -> bool:
    """Whether it can be read once more. A pipe or an iterator cannot."""
    if not isinstance(given, str | os.PathLike):
        return False
    path = os.fspath(given)
    is_pipe = path == "-" or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )
    return not (is_pipe or is_url(path))


def check_given_declarations(options: ReadOptions) -> None:
    """Each one from an option must fit some input of the job, before the job writes anything.

    If not all input is in local files, only the end of the job can tell.
    """
    files, arguments = unused_formats() if options.formats else ([], [])
    paths = [
        path
        for given in arguments
        for path in (given if isinstance(given, list | tuple) else [given])
    ]
    if files and all(map(_is_local_path, paths)):
        inputs = find_inputs(paths, Log())
        for file in files:
            _require_fit(file, inputs, options, "of the input")
            note_entries("formats", file.name)
