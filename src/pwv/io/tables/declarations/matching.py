"""Chooses the declaration that a table fits, and refuses a table that a user's one just misses."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Document
from pwv.io.tables.declarations.checks import users_declarations
from pwv.io.tables.declarations.declaration import (
    UNDECLARED,
    Declaration,
    all_providers,
    spellings,
)

# Lines that can be neither rows nor their names.
_JUNK = re.compile(r"\A(?:(?:#.*|[^\d,;|\t\n]*)\n){1,5}")
_SEARCHED = 8192  # characters in which `starts` must match
_MISSPELT = 0.85  # the similarity of two names that differ by a typing error


def declared_by_user(document: Document) -> list[Declaration]:
    return [one for file in document.options.formats for one in users_declarations(file)]


def possible_declarations(document: Document, text: str = "") -> list[Declaration]:
    """Those that the file's name and its start `text` allow, with the user's own first."""
    starts = {text[:_SEARCHED], _JUNK.sub("", text[:_SEARCHED])}
    return [
        declaration
        for declaration in (*declared_by_user(document), *all_providers())
        if not declaration.named or re.search(declaration.named, document.file_name)
        if not declaration.starts or any(re.search(declaration.starts, start) for start in starts)
    ]


def _spelled(titles: Sequence[str]) -> set[str]:
    return {spelling for title in titles for spelling in spellings(title)}


def declaration_of(titles: Sequence[str], possible: Sequence[Declaration]) -> Declaration:
    """The first one whose columns are among these column names."""
    present = _spelled(titles)
    for declaration in possible:
        has_names = not (declaration.listed_titles or declaration.is_untitled)
        if has_names and declaration.signature <= present:
            return declaration
    return UNDECLARED


def _near_miss(declaration: Declaration, titles: Sequence[str], is_used: bool) -> str:
    """How a table that is clearly meant for the declaration differs from it, or ""."""
    present = _spelled(titles)
    lacking = sorted(declaration.signature - present)
    if 2 * len(lacking) > len(declaration.signature):
        return ""
    expected = declaration.signature | declaration.named_titles
    others = [title for title in titles if title and not expected & set(spellings(title))]
    for name in sorted(expected - present) if is_used else lacking:
        if close := get_close_matches(name, _spelled(others), 1, _MISSPELT):
            return f"it declares a column {name!r}, but the table has {close[0]!r}"
    if lacking and not others:
        return f"the table lacks the column {lacking[0]!r}. If that is right, give known_by"
    return ""


def note_declaration(
    document: Document, titles: Sequence[str], used: Declaration, text: str = ""
) -> None:
    """Record that a user's declaration applies. Raise if one was meant to, but does not."""
    if not document.options.formats:
        return
    meant = [used] if used.file else possible_declarations(document, text)
    for declaration in (one for one in meant if one.file):
        if difference := _near_miss(declaration, titles, declaration is used):
            raise Unreadable(
                f"the format {declaration.name!r} in {declaration.file} does not quite fit: "
                f"{difference}"
            )
    if used.file:
        document.uses("formats", used.file)
