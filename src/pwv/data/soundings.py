"""Holds many radiosonde soundings: any number of levels, and one row of metadata, for each."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pwv import _core, defaults
from pwv.data.flag_columns import FlagBits, flagged, has_any, is_usable, no_flags
from pwv.data.frames import to_frame
from pwv.data.table import NO_TIME, Array, Table, concat, length, numbers, take, text
from pwv.errors import Problem, check_choice
from pwv.flags import Flag
from pwv.physics.arrays import make_profiles, per_profile, thread_count
from pwv.physics.column import DETAILS, METHODS, RESULTS, Method
from pwv.physics.constants import DEFAULT_CONSTANTS, ConstantsName, constants_named
from pwv.physics.humidity import to_dewpoint, to_relative_humidity
from pwv.physics.sensors import Sensor, as_sensor
from pwv.wording import counted

if TYPE_CHECKING:
    import pandas as pd

LEVELS = ("pressure", "temperature", "vapour_pressure", "height")
BANDS = ("low", "middle", "high")  # height bands; csrc/diagnostics.hpp defines their tops
_STANDARD = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)
REFERENCE_LEVELS = (850, 700, 500, 400, 300)  # hPa
# What quality control needs to know of a sounding's levels. csrc/evidence.hpp explains each.
LEVEL_DIAGNOSTICS = (
    "first_pressure",
    "reported_height",
    "recovered_height",
    "specific_humidity",
    "launch_jump",
    *(f"temperature_{level}" for level in REFERENCE_LEVELS),
    "driest",
    "wettest",
    "driest_aloft",
    "coldest_humid",
    "instability",
)
_SITE = ("latitude", "longitude", "height", "surface_pressure")
# The last three come from the checks against the station's record. They are kept here so that
# a slice of the soundings keeps them.
_OPTIONAL = ("input", "listed_height", "record_flags", "height_shift", "ignored_flags")
_EARTH_RADIUS = 6.37e6  # m


class Soundings:
    """Radiosonde soundings, as `read_soundings` returns them.

    They have a length, and can be indexed like a one-dimensional array. `problems` lists the input
    that was skipped because it could not be read.
    """

    def __init__(self, meta: Table, levels: Table, offsets: Array) -> None:
        """For pwv's readers. `meta` needs a station and a time, and `levels` all of `LEVELS`."""
        size = length(meta)
        self._meta: Table = {
            "station": meta["station"],
            "time": meta["time"],
            "launch_time": meta["launch_time"] if "launch_time" in meta else np.full(size, NO_TIME),
            **{name: numbers(meta, name) for name in _SITE},
            "flags": meta["flags"] if "flags" in meta else no_flags(size),
            **{name: meta[name] for name in _OPTIONAL if name in meta},
        }
        self._levels = {name: levels[name] for name in LEVELS}
        self._offsets = offsets
        self.problems: list[Problem] = []

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __repr__(self) -> str:
        stations = len(set(self._meta["station"]))
        return f"<Soundings: {len(self)} from {counted(stations, 'station')}>"

    def __getitem__(self, index: Any) -> "Soundings":
        rows = np.atleast_1d(np.arange(len(self))[index])
        starts, counts = self._offsets[rows], self._offsets[rows + 1] - self._offsets[rows]
        offsets = offsets_of(counts)
        if len(rows) and (np.diff(rows) == 1).all():  # their levels are then consecutive too
            own = slice(starts[0], starts[0] + offsets[-1])
            levels = {name: column[own].copy() for name, column in self._levels.items()}
        else:
            chosen = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
            levels = take(self._levels, chosen)
        return Soundings(take(self._meta, rows), levels, offsets)

    def __iter__(self) -> Iterator["Soundings"]:
        return (self[row] for row in range(len(self)))

    @property
    def metadata(self) -> "pd.DataFrame":
        """A row per sounding: station, time, launch_time, latitude, longitude and height."""
        return to_frame({name: self._meta[name].copy() for name in list(self._meta)[:6]})

    @property
    def levels(self) -> "pd.DataFrame":
        """A row per level that has a pressure and a temperature.

        The column `sounding` is the index of the sounding to which the level belongs.
        """
        sounding_index = np.repeat(np.arange(len(self)), np.diff(self._offsets))
        p, t, e, z = (self._levels[name].copy() for name in LEVELS)
        return to_frame(
            {
                "sounding": sounding_index,
                **{
                    name: self._meta[name][sounding_index]
                    for name in ("station", "time", *_SITE[:2])
                },
                "pressure": p,
                "geopotential_height": z,
                "temperature": t,
                "dewpoint": to_dewpoint(e),
                "relative_humidity": to_relative_humidity(e, t),
                "vapour_pressure": e,
            }
        )

    def standard_levels(self) -> "Soundings":
        """The soundings with only their surface and standard pressure levels, as in old archives.

        Examples:
            >>> thin = pwv.read_soundings("sim/sonde")[0].standard_levels()
            >>> thin.levels.pressure.tail(3).round().tolist()  # hPa
            [30.0, 20.0, 10.0]
        """
        keep = np.isin(self._levels["pressure"].round(3), _STANDARD)
        keep[self._offsets[:-1][np.diff(self._offsets) > 0]] = True
        return Soundings(self._meta, take(self._levels, keep), offsets_of(keep)[self._offsets])

    def integrate(
        self,
        *,
        latitude: ArrayLike | None = None,
        surface_height: ArrayLike | None = None,
        method: Method = defaults.METHOD,
        bottom: ArrayLike | None = None,
        top: ArrayLike | None = None,
        constants: ConstantsName = DEFAULT_CONSTANTS,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """Integrate each sounding to its water vapour and its tropospheric delays.

        The table has a row for every sounding, including the rejected ones. It gives the integrated
        water vapour (`iwv`) in kg/m², the weighted mean temperature (`tm`) in K, and the zenith
        hydrostatic, wet and total delays (`zhd`, `zwd`, `ztd`) in m. docs/outputs.md lists all
        columns.

        The keywords are those of `pwv.integrate`. `latitude` and `surface_height` replace the
        soundings' own values.

        Examples:
            >>> columns = pwv.read_soundings("sim/sonde").integrate().query("usable")
            >>> bool((columns.zhd / columns.pressure).between(0.00227, 0.00229).all())  # m/hPa
            True
        """
        site = {
            name: per_profile(keyword, value, (len(self),)) + np.zeros(len(self))
            for name, keyword, value in (
                ("latitude", "latitude", latitude),
                ("height", "surface_height", surface_height),
            )
            if value is not None
        }
        if surface_height is not None:
            site["height_shift"] = np.zeros(len(self))
        placed = with_meta(self, self._meta | site)
        columns = columns_of(placed, method, constants, threads, True, bottom=bottom, top=top)
        columns = with_sensor_indicators(columns, self)
        return to_frame({name: columns[name] for name in columns if name not in LEVEL_DIAGNOSTICS})

    def inversions(
        self, *, constants: str = DEFAULT_CONSTANTS, threads: int | None = None
    ) -> "pd.DataFrame":
        """Inversions of temperature and humidity by height band, and the vapour scale height.

        An inversion is a run of levels over which temperature rises by 0.5 K, or vapour pressure
        by 5 %. It belongs to the band of its base.

        Columns are named like `temperature_low_count`, with `_depth` and `_delay` in m. The bands
        `low`, `middle` and `high` end 3, 8 and 18 km above the ground. A band is NaN where the
        sounding ends inside it. `scale_height` is the height, in m, over which the vapour pressure
        falls by a factor of e.

        Examples:
            >>> found = pwv.read_soundings("sim/sonde").inversions()
            >>> bool(1000 < found.scale_height.median() < 3000)
            True
        """
        return self._labelled(structure_of(self, constants, threads))

    def uncertainty(
        self,
        sensor: str | Sensor = defaults.SENSOR,
        *,
        constants: ConstantsName = DEFAULT_CONSTANTS,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """The standard uncertainties that the errors of the radiosonde's sensors cause.

        `sensor` is "paper", "wmo", "modern" or a `Sensor`. Its errors are propagated through the
        integral to first order. There are three columns for each of the zenith hydrostatic, wet
        and total delays (`zhd`, `zwd`, `ztd`, in m) and for the integrated water vapour (`iwv`, in
        kg/m²). They are related as in

            iwv_sigma² = iwv_sigma_random² + iwv_sigma_correlated²

        Examples:
            >>> sounding = pwv.read_soundings("sim/sonde")[0]
            >>> old, new = (sounding.uncertainty(s).iwv_sigma.item() for s in ("paper", "modern"))
            >>> new < old
            True
        """
        return self._labelled(uncertainty_of(self, as_sensor(sensor), constants, threads))

    def _labelled(self, table: Table) -> "pd.DataFrame":
        return to_frame({"station": self._meta["station"], "time": self._meta["time"], **table})


def offsets_of(counts: Any) -> Array:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def meta_of(soundings: Soundings) -> Table:
    return soundings._meta


def with_meta(soundings: Soundings, meta: Table) -> Soundings:
    return Soundings(meta, soundings._levels, soundings._offsets)


def level_counts(soundings: Soundings) -> Array:
    return np.diff(soundings._offsets)


def with_quality(soundings: Soundings, quality: Table, ignored: int) -> Soundings:
    """The soundings with the flags and height shifts from the checks against their record.

    Flags from an earlier check are kept, because it used a record that was at least as long.
    `ignored` are the flags whose tests are turned off.
    """
    meta = soundings._meta
    flags = quality["flags"] | meta.get("record_flags", FlagBits(0))
    shift = np.where(
        quality["height_shift"] != 0, quality["height_shift"], meta.get("height_shift", 0)
    )
    checked = {"record_flags": flags, "height_shift": np.nan_to_num(shift)}
    if ignored:
        checked["ignored_flags"] = np.full(len(flags), ignored, FlagBits)
    return with_meta(soundings, meta | checked)


def apply_quality(columns: Table, quality: Table, cut: Any, ignored: Any) -> Table:
    """Apply the flags and height shifts in `quality` to integrated columns.

    `cut` says whether the columns start at a level that the user chose. `ignored` are the flags
    whose tests are turned off.
    """
    # A column that starts above the first level is not harmed by a missing surface.
    excused = flagged(cut & ~has_any(columns["flags"], Flag.EXTRAPOLATED), Flag.NO_SURFACE)
    flags = (columns["flags"] | quality["flags"] & ~excused) & ~np.asarray(ignored, FlagBits)
    shift = quality["height_shift"]
    zhd_correction = 2 * shift / _EARTH_RADIUS * columns["zhd"]  # gravity falls with height
    return columns | {
        "height": columns["height"] + shift,
        "zhd": columns["zhd"] + zhd_correction,
        "ztd": columns["ztd"] + zhd_correction,
        "usable": is_usable(flags),
        "flags": flags,
    }


def first_heights(soundings: Soundings) -> Array:
    """The height of each sounding's first level; NaN where that level reports none."""
    heights = np.append(soundings._levels["height"], np.nan)[soundings._offsets[:-1]]
    return np.where(level_counts(soundings) > 0, heights, np.nan)


def has_heights(soundings: Soundings) -> Array:
    reported = offsets_of(~np.isnan(soundings._levels["height"]))
    return np.diff(reported[soundings._offsets]) > 0


def join(batches: Sequence[Soundings]) -> Soundings:
    if len(batches) == 1:
        return batches[0]
    if not batches:
        meta = {"station": text("", 0), "time": np.full(0, NO_TIME)}
        return Soundings(meta, dict.fromkeys(LEVELS, np.empty(0)), offsets_of([]))
    meta = concat([batch._meta for batch in batches])
    if "height_shift" in meta:  # missing for the batches that are not yet checked
        meta["height_shift"] = np.nan_to_num(meta["height_shift"])
    return Soundings(
        meta,
        concat([batch._levels for batch in batches]),
        offsets_of(np.concatenate([level_counts(batch) for batch in batches])),
    )


def _profiles(soundings: Soundings, **ends: Any) -> _core.Profiles:
    meta = soundings._meta
    site = {
        "latitude": meta["latitude"],
        "surface_height": meta["height"],
        "surface_pressure": meta["surface_pressure"],
    }
    if "bottom_height" in ends and "height_shift" in meta:  # the levels keep their own heights
        ends["bottom_height"] = ends["bottom_height"] - meta["height_shift"]
    return make_profiles(soundings._levels, site | ends, soundings._offsets)[0]


def columns_of(
    soundings: Soundings,
    method: str,
    constants: str,
    threads: int | None,
    diagnostics: bool = False,
    **ends: Any,
) -> Table:
    """The table that `Soundings.integrate` returns. `ends` are bottom, bottom_height and top.

    With `diagnostics`, it also has the columns of `level_diagnostics`. That is faster than
    computing them separately.
    """
    check_choice("method", method, METHODS)
    values, flags, level_values = _profiles(soundings, **ends).integrate(
        METHODS.index(method), constants_named(constants), True, thread_count(threads), diagnostics
    )
    found = dict(zip(RESULTS + DETAILS, values, strict=True))
    meta = soundings._meta
    flags = flags | meta["flags"]
    columns = {
        **{name: meta[name] for name in ("station", "time", "launch_time", *_SITE[:2])},
        "height": np.where(np.isnan(found["pressure"]), meta["height"], found["height"]),
        **{name: found[name] for name in ("pressure", "temperature", *RESULTS)},
        "usable": is_usable(flags),
        "flags": flags,
        "vapour_pressure": found["vapour_pressure"],
        "humidity_top": found["humidity_top"],
        "levels": level_counts(soundings).astype(np.int32),
        "method": text(method, len(soundings)),
        "constants": text(constants, len(soundings)),
        "iwv_above": found["iwv_above"],
        **(_diagnostics_table(level_values) if diagnostics else {}),
    }
    if "record_flags" not in meta:
        return columns
    cut = np.zeros(len(soundings), bool)
    for name in {"bottom", "bottom_height"} & set(ends):
        cut |= ~np.isnan(per_profile(name, ends[name], cut.shape))
    quality = {"flags": meta["record_flags"], "height_shift": meta["height_shift"]}
    return apply_quality(columns, quality, cut, meta.get("ignored_flags", 0))


def _diagnostics_table(values: Array) -> Table:
    """The diagnostics as a table, in single precision to halve their size in a dataset."""
    return dict(zip(LEVEL_DIAGNOSTICS, np.array(values.T, np.float32, order="C"), strict=True))


def level_diagnostics(soundings: Soundings, threads: int | None) -> Table:
    return _diagnostics_table(_profiles(soundings).evidence(thread_count(threads)))


def structure_of(soundings: Soundings, constants: str, threads: int | None) -> Table:
    values = _profiles(soundings).structure(constants_named(constants), thread_count(threads))
    names = [
        f"{kind}_{band}_{measure}"
        for kind in ("temperature", "humidity")
        for band in BANDS
        for measure in ("count", "depth", "delay")
    ]
    return dict(zip([*names, "scale_height"], values.T, strict=True))


def uncertainty_of(
    soundings: Soundings, sensor: Sensor, constants: str, threads: int | None, **ends: Any
) -> Table:
    values = _profiles(soundings, **ends).uncertainty(
        constants_named(constants), sensor[:4], thread_count(threads)
    )
    table = {}
    for i, name in enumerate(("zhd", "zwd", "ztd", "iwv")):
        random = values[:, i] * np.sqrt(1 - sensor.correlated_share)
        correlated = values[:, 4 + i] * np.sqrt(sensor.correlated_share)
        table[f"{name}_sigma"] = np.hypot(random, correlated)
        table[f"{name}_sigma_random"] = random
        table[f"{name}_sigma_correlated"] = correlated
    return table


def with_sensor_indicators(columns: Table, soundings: Soundings) -> Table:
    """Add the columns in which a new humidity sensor shows. `columns` must have the diagnostics."""
    return columns | {
        "stratospheric_humidity": stratospheric_humidity(soundings),
        "lowest_humidity": columns["driest"].astype(float),
    }


def stratospheric_humidity(soundings: Soundings) -> Array:
    """Each sounding's geometric mean of relative humidity from 70 to 30 hPa, in %.

    It differs between types of humidity sensor, so it reveals a change of radiosonde.
    """
    p, t, e = (soundings._levels[name] for name in LEVELS[:3])
    rows = np.flatnonzero((p <= 70) & (p >= 30))
    rows = rows[e[rows] > 0]
    count = np.diff(np.searchsorted(rows, soundings._offsets))
    logarithms = np.log(to_relative_humidity(e[rows], t[rows]))
    total = np.bincount(np.repeat(np.arange(len(count)), count), logarithms, len(count))
    return np.asarray(np.exp(total / np.where(count > 0, count, np.nan)))
