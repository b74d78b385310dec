"""The provenance of an output file: the version, options and inputs that produced it."""

from collections.abc import Mapping, Sequence
from typing import Any

from pwv._version import __version__
from pwv.errors import Problem
from pwv.io.context.inputs import Input
from pwv.io.limits import Unreadable
from pwv.physics.constants import CONSTANTS
from pwv.wording import readable

TABLE_VERSION = 1
_MAX_LISTED = 1000


def provenance(
    name: str,
    version: int,
    command: str,
    options: Mapping[str, Any],
    inputs: Sequence[Input] = (),
    problems: Sequence[Problem] = (),
) -> dict[str, Any]:
    """Build the record. It has no clock time, so that the same run writes the same bytes."""
    record = {
        "format": f"pwv-{name}",
        "format_version": version,
        "pwv_version": __version__,
        "command": command,
        "options": dict(options),
    }
    if (chosen := options.get("constants")) in CONSTANTS:
        record["constants"] = {"name": chosen, **CONSTANTS[chosen]._asdict()}
    listed = [{"name": item.name, "bytes": item.size} for item in inputs[:_MAX_LISTED]]
    return record | {"input_count": len(inputs), "inputs": listed} | unreadable(problems)


def unreadable(problems: Sequence[Problem]) -> dict[str, Any]:
    """The entries of the record for the input that could not be read."""
    listed = [
        {"path": readable(path), "line": line, "cause": readable(cause)}
        for path, line, cause in problems[:_MAX_LISTED]
    ]
    return {"unreadable_count": len(problems), "unreadable": listed}


def check_version(provenance: Any) -> None:
    """Refuse a file in a newer format, in which a column may have another meaning."""
    version = provenance.get("format_version", 1) if isinstance(provenance, dict) else None
    if not isinstance(version, int) or version > TABLE_VERSION:
        raise Unreadable(
            f"the file has format version {version}, but this pwv reads only up to "
            f"version {TABLE_VERSION}: upgrade pwv"
        )
