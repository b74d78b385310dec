"""The reasons for refusing a table that its callers treat in a special way."""

from pwv.io.limits import Unreadable


class NotRecognised(Unreadable):
    """The file is of no known format, so it may not be data at all."""


class Ambiguous(Unreadable):
    """The rows so far can be read in two ways. Later rows may show which is right."""


class Unlike(Unreadable):
    """Small files with one header turn out to differ, so each must be read alone."""

    def __init__(self) -> None:
        super().__init__("the files differ")
