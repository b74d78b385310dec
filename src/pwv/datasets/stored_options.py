"""A dataset remembers its options, and the content of its stations, models and geoid."""

import os
import shutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from pwv.data.geodesy import find_geoid
from pwv.data.schema import SITE_COLUMNS
from pwv.data.stations import Sites
from pwv.data.table import Table, concat, length, numbers, take
from pwv.datasets.catalogue import PROVENANCE, StoredFile
from pwv.datasets.migrations.leftovers import GEOID_PATH, NEEDS_STATIONS, with_former_default
from pwv.datasets.row_hashes import checksum
from pwv.datasets.stored_files import GEOID, StoredFiles
from pwv.errors import OutputError
from pwv.io.output.atomic import PathLike, plain
from pwv.models.fitted import Models, fitted_content, read_models
from pwv.option_names import option, option_name
from pwv.warning import warn

_MAY_CHANGE = ("stations", "models", "geoid", "stdin_name")


def fixed_options(about: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that must be the same for all rows of a dataset."""
    options = about.get("options", {})
    return {k: value for k, value in options.items() if k not in _MAY_CHANGE and value is not None}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{name}={own}" for name, own in value.items())
    return "not given" if value is None else str(value)


class StoredOptions:
    """Combines what a run was given with what the dataset remembers, and stores the result."""

    def __init__(self, stored: StoredFiles) -> None:
        self._stored, self._catalogue, self._kept = stored, stored.catalogue, stored.catalogue.kept
        has_rows = bool(stored.intact() or stored.damaged or stored.catalogue.result_files)
        self.earlier: dict[str, Any] = stored.catalogue.about["options"] if has_rows else {}

    def _ask_again(self, keyword: str) -> OutputError:
        return OutputError(
            f"{self._stored.folder} was made with {option_name(keyword)}, but has no intact copy "
            f"of that input. Give {option(keyword)} once more"
        )

    def bind(self, about: Mapping[str, Any]) -> None:
        """Take the provenance of the run, unless the dataset was made with other options."""
        about = plain({key: about[key] for key in PROVENANCE if key in about})
        now = about["options"]
        was = with_former_default(self._catalogue, self.earlier or now, now)
        if changes := [
            f"{option_name(key)} was {_shown(was.get(key))}, now {_shown(now.get(key))}"
            for key in sorted(was | now)
            if was.get(key) != now.get(key) and key not in _MAY_CHANGE
        ]:
            raise OutputError(
                f"{self._stored.folder} was made with other options ({'; '.join(changes)}). "
                "Repeat the earlier options, or write to a new folder"
            )
        if was.get("models") and not now.get("models"):
            raise self._ask_again("models")
        if was.get("models") != now.get("models"):
            warn("the models have changed, so all results are computed again")
        self._catalogue.about = about

    def earlier_stations(self) -> Table:
        stored = self._kept.get("stations", {})
        return {k: np.array(v, float if k in SITE_COLUMNS else object) for k, v in stored.items()}

    def stations(self, listed: Table) -> Table:
        """The list that is given, followed by the stations that only earlier lists had."""
        if self._kept.pop(NEEDS_STATIONS, False) and not listed:
            raise self._ask_again("stations")
        sites, tables = Sites(listed), []
        if length(listed):
            positions = {name: numbers(listed, name) for name in SITE_COLUMNS}
            ids = {name: listed[name] for name in ("station", "other_ids") if name in listed}
            tables.append(ids | positions)
        if earlier := self.earlier_stations():
            absent = [np.isnan(sites.find(name)).all() for name in earlier["station"]]
            tables.append(take(earlier, np.array(absent, bool)))
        self._kept["stations"] = plain(merged := concat(tables))
        return merged

    def models(self, given: Models | PathLike | None) -> Models | None:
        if given is None:
            return Models(self._kept["models"]) if "models" in self._kept else None
        models = given if isinstance(given, Models) else read_models(given)
        options = {"method": models.method, "constants": models.constants}
        self._kept["models"] = plain({"options": options} | fitted_content(models))
        return models

    def geoid(self, given: PathLike | None) -> str | None:
        """The path of the geoid to use. The dataset keeps a copy of it."""
        stored, kept = self._stored, list(self._stored.intact(GEOID))
        if given is None and kept:
            return stored.path(kept[0])
        grid = find_geoid(given or self._kept.get(GEOID_PATH))
        if not given and self.earlier.get("geoid") not in (None, os.path.basename(grid or "")):
            raise self._ask_again("geoid")
        if grid and (name := f"{GEOID}/{checksum(grid)}/{os.path.basename(grid)}") not in kept:
            stored.drop(own for own in self._catalogue.files if own.startswith(GEOID))
            stored.keep(shutil.copyfile(grid, f"{stored.scratch}/{GEOID}"), name, StoredFile())
            if kept:
                warn("the geoid has changed, so all results are computed again")
        self._kept.pop(GEOID_PATH, None)
        return grid

    def geoid_checksums(self) -> list[str]:
        return [file.checksum for file in self._stored.intact(GEOID).values()]
