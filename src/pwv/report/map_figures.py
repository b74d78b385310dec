"""The figures and the animation of a map of IWV."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from pwv.errors import check_choice
from pwv.io.output.atomic import PathLike, atomic
from pwv.report.coasts import draw_coasts
from pwv.report.style import axes_or_current, drawn, save

if TYPE_CHECKING:
    import xarray as xr

_FIELDS = {
    "iwv": ("IWV at {height:.0f} m (kg/m²)", "viridis_r"),
    "iwv_sigma": ("Uncertainty of interpolation (kg/m²)", "magma_r"),
    "iwv_tendency": ("Change (kg/m² per hour)", "BrBG"),
}
_MAX_FRAMES = 240


def _title(dataset: "xr.Dataset", index: int) -> str:
    return f"{np.datetime_as_string(dataset['time'].values[index], 'm').replace('T', ' ')} UTC"


def _limits(values: Any, field: str) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not known.size:
        return -1, 1
    low, high = np.percentile(known, [0.5, 99.5])
    if field == "iwv_tendency":
        largest = max(-low, high)
        return -largest, largest
    return low, high


def iwv_map(
    dataset: "xr.Dataset",
    ax: Axes | None = None,
    *,
    index: int = 0,
    field: str = "iwv",
    limits: tuple[float, float] | None = None,
) -> Axes:
    """One epoch of `map_iwv`'s "iwv", "iwv_sigma" or "iwv_tendency", with its stations."""
    check_choice("field", field, list(_FIELDS))
    ax = axes_or_current(ax)
    label, colours = _FIELDS[field]
    values = dataset[field].values[index]
    low, high = limits or _limits(values, field)
    mesh = ax.pcolormesh(
        dataset["longitude"],
        dataset["latitude"],
        values,
        cmap=colours,
        vmin=low,
        vmax=high,
        rasterized=True,
    )
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # stations may lie outside a region
    at_stations = dataset["station_iwv"].values[index]
    dot = min(1, 150 / len(at_stations))  # so that a dense network does not hide its field
    style: dict[str, Any] = {"c": at_stations, "cmap": colours, "norm": mesh.norm, "s": 22 * dot}
    if field != "iwv":
        style = {"c": "white", "s": np.where(np.isnan(at_stations), 0, 9 * dot)}
    ax.scatter(
        dataset["station_longitude"],
        dataset["station_latitude"],
        edgecolors="black",
        linewidths=0.5 * dot**0.5,
        zorder=2,
        **style,
    )
    draw_coasts(ax)
    ax.set_aspect(1 / max(np.cos(np.radians(float(dataset["latitude"].mean()))), 0.2))
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", title=_title(dataset, index))
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.set_label(label.format(height=dataset.attrs["reference_height"]))
    return ax


def _panel_size(dataset: "xr.Dataset") -> tuple[float, float]:
    north, east = (float(np.ptp(dataset[name].values)) or 1 for name in ("latitude", "longitude"))
    ratio = north / (east * max(np.cos(np.radians(float(dataset["latitude"].mean()))), 0.2))
    return 7.0, float(np.clip(5.4 * ratio, 2.6, 6)) + 0.8


def save_picture(dataset: "xr.Dataset", path: PathLike) -> None:
    """Save the maps of the epoch at which IWV varies most, among those with nearly all stations."""
    values = dataset["station_iwv"].values
    counts = np.isfinite(values).sum(axis=1)
    has_most_stations = counts >= 0.9 * counts.max()
    index = int(np.argmax(np.nanstd(values, axis=1) * has_most_stations))
    width, height = _panel_size(dataset)
    # The layout leaves too little room for the labels of axes with a fixed aspect.
    figure = Figure(
        (width, 3 * height + 0.5), layout=ConstrainedLayoutEngine(rect=(0.025, 0, 0.935, 1))
    )
    for ax, field in zip(figure.subplots(3), _FIELDS, strict=True):
        iwv_map(dataset, ax, index=index, field=field)
    attributes = dataset.attrs
    figure.supxlabel(
        f"Leave-one-out RMSE: {attributes['leave_one_out_rms']:.2f} kg/m² (using the nearest "
        f"station instead: {attributes['nearest_station_rms']:.2f} kg/m²).\n"
        f"Source of pressure: {attributes['pressure_source']}.",
        fontsize=9,
        parse_math=False,
    )
    save(figure, path, "png")


def save_animation(dataset: "xr.Dataset", path: PathLike) -> None:
    """A GIF of up to 240 evenly spaced epochs, on one colour scale."""
    limits = _limits(dataset["iwv"].values, "iwv")
    figure = drawn(lambda ax: iwv_map(dataset, ax, limits=limits), _panel_size(dataset))
    figure.set_dpi(90)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    ax = figure.axes[0]
    mesh, dots, *coasts = ax.collections
    # Axes and labels take most of the time, so they are drawn once.
    changing = (mesh, *coasts, dots, ax.title)
    for artist in changing:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    places = np.column_stack([dataset["station_longitude"], dataset["station_latitude"]])
    frames: list[Any] = []
    epochs = dataset.sizes["time"]
    for index in range(0, epochs, math.ceil(epochs / _MAX_FRAMES)):
        values = dataset["station_iwv"].values[index]
        mesh.set_array(dataset["iwv"].values[index])
        dots.set_offsets(places[np.isfinite(values)])
        dots.set_array(values[np.isfinite(values)])
        ax.title.set_text(_title(dataset, index))
        canvas.restore_region(background)
        for artist in changing:
            ax.draw_artist(artist)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        # The first frame's colour bar holds every colour.
        palette = frames[0] if frames else image.quantize(256, Image.Quantize.MAXCOVERAGE)
        frames.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    with atomic(path) as partial:
        frames[0].save(
            partial, "gif", save_all=True, append_images=frames[1:], duration=150, loop=0
        )
