"""The provenance of an output file: the version, options and inputs that produced it."""

from collections.abc import Mapping, Sequence
from typing import Any

from pwv._version import __version__
from pwv.io.context.inputs import Input
from pwv.io.limits import Unreadable
from pwv.physics.constants import CONSTANTS

TABLE_VERSION = 1
_MAX_LISTED = 1000


def provenance(
    name: str, version: int, command: str, options: Mapping[str, Any], inputs: Sequence[Input] = ()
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
    return record | {"input_count": len(inputs), "inputs": listed}


def check_version(provenance: Any) -> None:
    """Refuse a file in a newer format, in which a column may have another meaning."""
    version = provenance.get("format_version", 1) if isinstance(provenance, dict) else None
    if not isinstance(version, int) or version > TABLE_VERSION:
        raise Unreadable(
            f"the file has format version {version}, but this pwv reads only up to "
            f"version {TABLE_VERSION}: upgrade pwv"
        )
