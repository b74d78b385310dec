"""Size limits on input, and the errors that end the reading of a file.

The limits are well above real use. docs/formats.md lists them.
"""

MAX_LINE = 1 << 20  # bytes
MAX_LEVELS = 100_000  # of one sounding; one that is sampled each second has about 7,000
MAX_NESTING = 4  # archives and compressions inside each other; NGL uses 2
MAX_EXPANSION = 500  # text shrinks 3 to 20 times
FREE_EXPANSION = 32 << 20  # bytes to which any file may expand, whatever the ratio
MAX_WHOLE = 512 << 20  # bytes of a file whose format cannot be read in pieces
MAX_CELLS = 50_000_000  # of a sheet, or of a table with one row for each value
MAX_PROBLEMS = 20  # reported one by one for each file; the rest are counted

LARGE_EXPANSION = (
    f"the file expands more than {MAX_EXPANSION} times when unpacked, which is the limit"
)
LONG_LINE = f"the line is over {MAX_LINE >> 20} MiB long, which is the limit"
MANY_LEVELS = f"a sounding has more than {MAX_LEVELS} levels, which is the limit"


class Unreadable(Exception):
    """The file cannot be read any further. The caller adds its name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


class Truncated(Unreadable):
    """The compressed data end early. The data before that point are valid."""


class Corrupt(Unreadable):
    """The compressed data are damaged. The data before that point may be wrong too."""


def library_failure(what: str, error: BaseException) -> Unreadable:
    """The error for a file that a library refuses. It quotes the library, and claims no cause."""
    said = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return Unreadable(f"{what} cannot be read ({said}). Check whether the file is truncated")


def check_expansion(unpacked: int, packed: int) -> None:
    """Apply the expansion limit to a format with its own compression. Sizes are in bytes."""
    if unpacked > max(FREE_EXPANSION, MAX_EXPANSION * packed):
        raise Unreadable(LARGE_EXPANSION)
