"""The time series of any of pwv's tables, with its uncertainty and its rejected epochs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, Unpack

import numpy as np
from matplotlib.axes import Axes

from pwv.analysis.comparison.instruments import instruments_of
from pwv.data.flag_columns import no_flags, without
from pwv.data.periods import centred
from pwv.data.stations import merge_ids
from pwv.data.table import Array, Table, concat, groups, length, numbers, run_starts, take
from pwv.data.times import iso, seconds
from pwv.errors import DataError, OptionError
from pwv.flags import INFORMATIONAL_FLAGS, MISSING_INPUT, Flag, flag_names
from pwv.io.context.log import Log, list_problems
from pwv.io.context.option_use import reports_unused_options
from pwv.io.context.options import ReadKeywords, ReadOptions
from pwv.io.reading.gather import gather
from pwv.io.reading.source_names import source_names
from pwv.io.sources.argument_types import Paths
from pwv.option_names import option
from pwv.report import style
from pwv.warning import warn
from pwv.wording import first_few

_NEEDED = ("iwv", "iwv_sigma", "ztd", "ztd_sigma", "averaging_period")
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.SKY, "#CC79A7", "black", "#999933")
_REJECTED = (("x", style.RED), ("+", "#882255"), ("1", "#AA4499"), ("2", "#661100"), (".", "grey"))
_COLUMNS, _ROWS = 2000, 300  # finer than the pixels of a figure, or than its markers
_FEW = 150  # values, which get markers
_ROOM = np.timedelta64(1, "h")  # on each side of a single time
_GAP = 4  # times the usual step, from which the line is interrupted


class Curve(NamedTuple):
    """One series, with the columns time, value, sigma, usable and flags, sorted by time."""

    source: str
    station: str
    rows: Table
    is_delay: bool  # otherwise it is IWV


def _curve(source: str, station: str, rows: Table, name: str) -> Curve:
    order = np.argsort(rows["time"], kind="stable")[: np.count_nonzero(~np.isnat(rows["time"]))]
    is_usable = rows.get("usable", np.ones(length(rows), bool))
    columns = {"time": rows["time"], "value": rows[name], "sigma": numbers(rows, f"{name}_sigma")}
    columns |= {"usable": is_usable, "flags": rows.get("flags", no_flags(length(rows)))}
    return Curve(source, station, take(columns, order), name == "ztd")


def _curves_of(source: str, table: Table) -> Iterator[Curve]:
    instruments = instruments_of(table)
    if instruments:
        for column, name in zip(instruments.stations, instruments.values, strict=True):
            for station, rows in groups(table.get(column, table.get("station"))):  # type: ignore[arg-type]
                # A sounding stands once for each antenna with which it is paired.
                columns = {key: table[key][rows] for key in ("time", name)}
                columns = take(columns, np.unique(columns["time"], return_index=True)[1])
                yield _curve(f"{source} ({name[4:]})".strip(), station, columns, name)
        return
    # A table of delays may have the provider's IWV in only a few rows, or in none.
    has_iwv = "iwv" in table and ("usable" in table or not np.isnan(table["iwv"]).all())
    if not has_iwv and "ztd" not in table:
        raise DataError(
            f"{source or 'the table'} has neither water vapour nor a zenith total delay"
        )
    for station, rows in groups(merge_ids(table["station"])):
        yield _curve(source, station, take(table, rows), "iwv" if has_iwv else "ztd")


def read_curves(
    tables: Sequence[Paths],
    labels: Sequence[str],
    options: ReadOptions,
    log: Log,
    threads: int | None = None,
) -> list[Curve]:
    """A curve for each station of each table. Tables without a label are named by their paths."""
    if len(labels) > len(tables):
        raise OptionError(
            f"there are more labels than tables: give {option('labels')} once for each"
        )
    names = [*labels, *source_names(tables)[len(labels) :]]
    options = options.with_zone_for("results").needing(_NEEDED)
    curves: list[Curve] = []
    empty: list[str] = []
    for number, (paths, name) in enumerate(zip(tables, names, strict=True), 1):
        by_kind = gather(paths, ("results", "delays"), options, log, threads)
        name = name or (f"table {number}" if len(tables) > 1 else "")
        count_before = len(curves)
        for batches in by_kind.values():
            table = centred(concat(batches))
            if length(table):
                curves += [curve for curve in _curves_of(name, table) if length(curve.rows)]
        if len(curves) == count_before:
            empty.append(name)
    list_problems(log.problems)
    if not curves:
        raise DataError(
            "there is nothing to draw: no row is within the selected stations and times"
        )
    if empty:
        warn(
            f"{first_few(empty, 3)}: nothing is drawn, because no row is within the selected "
            "stations and times"
        )
    if len({curve.is_delay for curve in curves}) > 1:
        delays = first_few(list({curve.source: None for curve in curves if curve.is_delay}), 3)
        raise DataError(
            f"{delays} has only delays, which cannot share an axis with water vapour: convert them "
            "with `pwv retrieve`"
        )
    return curves


def _first_few_curves(curves: Sequence[Curve]) -> Sequence[Curve]:
    """Whole stations are left out, so that each source stays."""
    if len(curves) <= len(_COLOURS):
        return curves
    kept = sorted(curves, key=lambda curve: curve.station)[: len(_COLOURS)]
    warn(
        f"only {len(kept)} of the {len(curves)} series are drawn, because more could not be told "
        f"apart. Choose the stations with {option('only')}"
    )
    return kept


def _label(curve: Curve, curves: Sequence[Curve]) -> str:
    if len({other.source for other in curves}) == 1:
        return curve.station
    is_alone = sum(other.source == curve.source for other in curves) == 1
    return curve.source if is_alone else f"{curve.source}: {curve.station}"


def _pieces(time: Array, span: tuple[int, int]) -> tuple[Array, Array]:
    """Where each column of pixels and each gap starts, and which of these pieces follow a gap."""
    steps = np.diff(time)
    width = max((span[1] - span[0]) / _COLUMNS, 1)
    after_gap = np.append(False, steps > max(_GAP * np.median(steps) if steps.size else 0, width))
    starts = np.union1d(run_starts((time - span[0]) // width), np.flatnonzero(after_gap))
    return starts, after_gap[starts]


def _extremes(values: Array, starts: Array) -> Array:
    """The rows of the lowest and the highest value of each piece, as [piece, 2] in their order."""
    sizes, rows = np.diff(starts, append=len(values)), np.arange(len(values))
    ends = []
    for extreme in (np.minimum, np.maximum):
        is_extreme = values == np.repeat(extreme.reduceat(values, starts), sizes)
        ends.append(np.minimum.reduceat(np.where(is_extreme, rows, len(values)), starts))
    return np.sort(np.column_stack(ends), axis=1)


def _draw_usable(ax: Axes, rows: Table, span: tuple[int, int], label: str, colour: str) -> None:
    time, value, sigma = rows["time"], rows["value"], rows["sigma"]
    if not len(time):
        ax.plot(time, value, color=colour, label=f"{label} (nothing is usable)")
        return
    starts, after_gap = _pieces(seconds(time), span)
    shown, gaps = _extremes(value, starts).ravel(), 2 * np.flatnonzero(after_gap)
    x = np.insert(time[shown], gaps, time[shown][gaps])

    def interrupted(values: Array) -> Array:
        return np.insert(values, gaps, np.nan)

    is_alone = after_gap & np.append(after_gap[1:], True)  # A line would not show it.
    is_alone[0] = len(starts) == 1 or after_gap[1]
    has_marker = interrupted(np.repeat(is_alone | (len(time) < _FEW), 2).astype(float)) == 1
    ax.plot(
        x,
        interrupted(value[shown]),
        marker="." if has_marker.any() else "",
        markevery=has_marker.tolist(),
        markersize=4,
        color=colour,
        linewidth=1.2 if len(time) < 4 * _COLUMNS else 0.6,
        label=label,
    )
    if not np.isnan(sigma).all():
        low = interrupted(np.fmin.reduceat(value - sigma, starts).repeat(2))
        high = interrupted(np.fmax.reduceat(value + sigma, starts).repeat(2))
        ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        if is_alone.any():  # The band has no width there.
            alone = starts[is_alone]
            ends = value[alone] - sigma[alone], value[alone] + sigma[alone]
            ax.vlines(time[alone], *ends, color=colour, alpha=0.25, linewidth=3)


def _reasons(flags: Array) -> Array:
    """One rejecting flag of each row. A flag that may only follow from another comes last."""
    rejecting = without(flags, INFORMATIONAL_FLAGS)
    causes = without(rejecting, MISSING_INPUT | Flag.IWV_RANGE | Flag.IWV_SIGMA)
    rejecting = np.where(causes > 0, causes, rejecting)
    return np.asarray(rejecting & (~rejecting + np.uint64(1)))  # its lowest bit


def _draw_rejected(ax: Axes, rows: Table, span: tuple[int, int]) -> None:
    """A value beyond the axis is drawn on its edge, and a missing one on the lower edge."""
    low, high = ax.get_ylim()
    margin = 0.015 * (high - low)
    shown = np.clip(np.nan_to_num(rows["value"], nan=low), low + margin, high - margin)
    reason = _reasons(rows["flags"])
    counts = Counter(dict(zip(*np.unique(reason, return_counts=True), strict=True)))
    named: dict[str, list[Any]] = defaultdict(list)
    for rank, (bit, _) in enumerate(counts.most_common()):
        has_room = rank < len(_REJECTED) - 1 or len(counts) == len(_REJECTED)
        named[(has_room and flag_names(int(bit))) or "other reasons"].append(bit)
    column = (seconds(rows["time"]) - span[0]) * (_COLUMNS // 4) // max(span[1] - span[0], 1)
    cell = column * (_ROWS + 1) + ((shown - low) / (high - low) * _ROWS).astype(int)
    for (name, bits), (marker, colour) in zip(named.items(), _REJECTED, strict=False):
        marked = np.flatnonzero(np.isin(reason, bits))
        distinct = marked[np.unique(cell[marked], return_index=True)[1]]
        ax.plot(
            rows["time"][distinct],
            shown[distinct],
            marker,
            color=colour,
            markersize=4,
            markeredgewidth=0.7,
            zorder=1.9,
            label=f"Rejected: {name} ({len(marked):,})",
        )
    ax.set_ylim(low, high)


def draw_curves(curves: Sequence[Curve], ax: Axes) -> Axes:
    curves = _first_few_curves(curves)
    ends = [seconds(curve.rows["time"][[0, -1]]) for curve in curves]
    span = int(np.min(ends)), int(np.max(ends))
    rejected = concat([take(curve.rows, ~curve.rows["usable"]) for curve in curves])
    has_usable = False
    for curve, colour in zip(curves, cycle(_COLOURS), strict=False):
        usable = take(curve.rows, curve.rows["usable"] & ~np.isnan(curve.rows["value"]))
        _draw_usable(ax, usable, span, style.literal(_label(curve, curves)), colour)
        has_usable |= length(usable) > 0
    if ax.collections:
        ax.fill_between(
            [], [], color=style.GREY, alpha=0.25, linewidth=0, label="Uncertainty (1 σ)"
        )
    if length(rejected):
        if not has_usable and not np.isnan(rejected["value"]).all():
            low, high = np.nanquantile(rejected["value"], [0.01, 0.99])
            ax.set_ylim(low - 1, high + 1)
        _draw_rejected(ax, rejected, span)
    if span[0] == span[1]:  # matplotlib would spread a single time over four years
        only_time = np.datetime64(span[0], "s")
        ax.set_xlim(only_time - _ROOM, only_time + _ROOM)  # type: ignore[arg-type]
    style.time_axis(ax)
    # matplotlib would name only the day of the last tick. A day of GPS time starts early in UTC.
    ax.xaxis.get_offset_text().set_visible(False)
    start = min(span[0] + 30, span[1])
    days = dict.fromkeys(iso(np.int64(time))[:10] for time in (start, span[1]))
    quantity = "Zenith total delay (m)" if curves[0].is_delay else style.IWV
    columns = 3 if ax.figure.bbox.width > 700 else 2
    return style.finish(ax, f"Time (UTC), {' to '.join(days)}", quantity, columns)


@reports_unused_options
def series(
    table: Paths | Mapping[str, Paths],
    ax: Axes | None = None,
    *,
    station: str | Sequence[str] | None = None,
    **reading: Unpack[ReadKeywords],
) -> Axes:
    """IWV against time, with its uncertainty, and with the rejected epochs marked by their reason.

    Where there are more values than pixels, the lowest and the highest of each pixel are drawn. To
    zoom in, give `start` and `end`. A table that has only delays shows its zenith total delay.

    Args:
        table: Any table of pwv, or its path. A list gives several sources, and a dictionary also
            gives their names.
        station: The stations to draw. The default is all, up to seven series.
    """
    if isinstance(table, Mapping) and not hasattr(table, "data_vars"):
        tables, labels = list(table.values()), [str(name) for name in table]
    else:
        tables, labels = list(table) if isinstance(table, list | tuple) else [table], []
    if station is not None:
        reading["only"] = station
    curves = read_curves(tables, labels, ReadOptions.of(reading), Log())
    return draw_curves(curves, style.axes_or_current(ax))
