"""The `pwv verify` command: check the files of a dataset."""

from typing import Annotated

from typer import Argument, Exit

import pwv
from pwv.cli.terminal import printable, show

EXAMPLE = "pwv verify iwv/"


def command(
    dataset: Annotated[
        str, Argument(metavar="DIR", help="The folder of the dataset.", show_default=False)
    ],
) -> None:
    """Check every file of a dataset against its checksum. The exit status is 1 after damage."""
    problems = pwv.verify_dataset(dataset)
    if problems:
        show(printable("\n".join(map(str, problems))))
        raise Exit(1)
