"""Pressure-level data: an invented grid in both layouts, and the real ERA5 samples."""

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from helpers import check_cf, day_of_delays

import pwv

LEVELS = np.r_[1000:750:-25, 750:50:-50, 50, 20, 5.0]


def invented(times, wetness=1.0):
    """The same standard atmosphere everywhere, on longitudes that wrap round the globe."""
    t = np.maximum(288 * (LEVELS / 1000) ** 0.19, 216)
    q = 0.006 * (LEVELS / 1000) ** 4
    virtual = t * (1 + 0.6078 * q)
    z = (
        1000
        + oracle.RD
        * np.r_[0, np.cumsum((virtual[1:] + virtual[:-1]) / 2 * -np.diff(np.log(LEVELS)))]
    )
    axes = {
        "valid_time": times,
        "pressure_level": LEVELS,
        "latitude": [60, 45, 30.0],
        "longitude": np.arange(0, 360, 30.0),
    }
    ones = xr.DataArray(np.ones([len(axis) for axis in axes.values()]), axes)
    fields = {"t": (t, "K"), "q": (q, "kg kg**-1"), "z": (z, "m**2 s**-2")}
    dataset = xr.Dataset(
        {k: (ones * v[:, None, None]).assign_attrs(units=u) for k, (v, u) in fields.items()}
    )
    dataset["q"].values *= np.reshape(wetness, (-1, 1, 1, 1))
    dataset["pressure_level"].attrs["units"] = "hPa"
    return dataset


def independent(p, t, q, latitude, height, bottom=None):
    e = q * p / (0.62198 + 0.37802 * q)
    order = np.argsort(-p)
    return oracle.column(
        p[order], t[order], (100 * e / oracle.saturation(t))[order], latitude, height, bottom
    )


TIMES = pd.date_range("2021-06-01", periods=3, freq="h")
STATIONS = pd.DataFrame(
    {
        "station": ["HILL", "PIT", "NORTH"],
        "latitude": [48, 48, 80],
        "longitude": -7.0,
        "height": [900, -50, 0],
    }
)


@pytest.mark.parametrize("layout", ["new", "old"])
def test_columns_start_at_the_station(layout, tmp_path, warned):
    dataset = invented(TIMES)
    if layout == "old":
        dataset = dataset.rename(valid_time="time", pressure_level="level").isel(
            level=slice(None, None, -1)
        )
    dataset.to_netcdf(
        path := tmp_path / "era5.nc", format="NETCDF4" if layout == "new" else "NETCDF3_64BIT"
    )
    table = pwv.reanalysis_columns(path, STATIONS).groupby("station").first()
    assert table["flags"].to_dict() == {"HILL": "", "PIT": "extrapolated"}
    assert "NORTH" in warned.text
    pressure = 1000 * (1 - 0.0065 * (900 - 1000 / 9.80665) / 289) ** 5.26
    assert table.pressure["HILL"] == pytest.approx(pressure, abs=0.1)
    assert table.iwv["HILL"] == pytest.approx(
        0.006 * 1e5 / 5 / 9.8 * (pressure / 1000) ** 5, rel=0.004
    )

    delays = pd.DataFrame(
        {"station": "HILL", "time": TIMES[:1] + pd.Timedelta("30min"), "ztd": table.ztd["HILL"]}
    )
    row = pwv.retrieve(delays, met=path, stations=STATIONS).iloc[0]
    assert (row.met_source, row.tm_model, row.tm) == (
        "reanalysis",
        "supplied",
        pytest.approx(table.tm["HILL"]),
    )
    assert row.iwv == pytest.approx(table.iwv["HILL"], abs=0.1)


def test_columns_serve_as_weather_and_a_bad_grid_is_skipped(tmp_path):
    dataset = invented(TIMES)
    middle = {axis: float(dataset[axis].mean()) for axis in ("latitude", "longitude")}
    site = pd.DataFrame({"station": ["A"], "height": 500.0} | middle)
    columns = pwv.reanalysis_columns(dataset, site)
    delays = columns[["station", "time", "ztd"]]
    table = pwv.retrieve(delays, met=columns, stations=site)
    assert (set(table.met_source), table.tm.tolist()) == ({"reanalysis"}, columns.tm.tolist())

    dataset.to_netcdf(tmp_path / "good.nc")
    dataset.drop_vars("q").isel(latitude=[0]).to_netcdf(tmp_path / "dry.nc")
    table = pwv.retrieve(delays, met=tmp_path, stations=site, on_error="skip")
    assert table.usable.all()
    assert "dry.nc" in table.attrs["problems"][0]


def test_fields(cli, tmp_path):
    dataset = invented(TIMES)
    dataset["sp"] = (90000 + 0 * dataset["t"].isel(pressure_level=0, drop=True)).assign_attrs(
        units="Pa"
    )
    assert (pwv.reanalysis_fields(dataset).pressure == 900).all()
    assert np.allclose(pwv.reanalysis_fields(dataset, height=500).height, 500, atol=0.1)
    for hour in range(3):
        dataset.isel(valid_time=[hour]).to_netcdf(tmp_path / f"{2 - hour}.nc")
    assert cli("reanalysis", f"{tmp_path}/?.nc", "-o", tmp_path / "fields.nc").status == 0
    check_cf(tmp_path / "fields.nc")
    with xr.open_dataset(tmp_path / "fields.nc") as written:
        xr.testing.assert_allclose(written.iwv, pwv.reanalysis_fields(dataset).iwv)


def test_the_hat_recovers_three_errors(simulated):
    truth = pd.read_csv(simulated / "truth.csv", parse_dates=["launch_time"]).query(
        "gnss_station == 'S00100SIM'"
    )
    site = pwv.read_stations(simulated / "stations.csv")[1:2]
    times = truth.launch_time.dt.tz_localize(None).to_numpy()
    plain = pwv.reanalysis_columns(invented(times[:1]), site).iwv[0]
    noise = np.random.default_rng(0).normal(0, 0.6, len(truth))
    grid = invented(times, np.maximum(truth.iwv + noise, 0.1).to_numpy() / plain)
    grid["t"].values += 25  # so that no level is supersaturated
    result = pwv.compare(
        simulated / "sonde",
        simulated / "gnss",
        met=grid,
        tm="local-harmonic",
        window=0,
        only=["00001", "S001"],
    )
    pairs = result.pairs.merge(truth, on="launch_time")
    hat = result.summary["overall"]["three_cornered_hat"]
    for name in ("sonde", "gnss", "reanalysis"):
        assert hat[name] == pytest.approx((pairs[f"iwv_{name}"] - pairs.iwv).std(), rel=0.15)


@pytest.mark.parametrize(
    "name",
    [
        "ERA-5_2018_03_27_T13_00_00.nc",
        "era5_reanalysis-2019-06-25T12-00-00.nc",
        "ERA5_N30_N40_E120_E140_20101017_14.grb",
    ],
)
def test_real_samples_against_an_independent_integral(name, data, tmp_path):
    path = data / "era5" / name
    with pytest.raises(pwv.DataError, match="no surface pressure"):
        pwv.reanalysis_fields(path)
    with xr.open_dataset(
        path,
        **(
            {"engine": "cfgrib", "indexpath": "", "decode_timedelta": True}
            if name.endswith("grb")
            else {}
        ),
    ) as raw:
        raw = raw.squeeze().load()
    p = raw["level" if "level" in raw else "isobaricInhPa"].values.astype(float)
    axes = {axis: np.atleast_1d(raw[axis].values) for axis in ("time", "latitude", "longitude")}
    lowest = np.full([len(axis) for axis in axes.values()], p.max())
    ground = xr.DataArray(lowest, axes, list(axes), name="sp", attrs={"units": "hPa"})
    ground.to_netcdf(tmp_path / "sp.nc")
    fields = pwv.reanalysis_fields([path, tmp_path / "sp.nc"]).isel(time=0)
    assert fields.usable.mean() > 0.99
    random = np.random.default_rng(0)
    for _ in range(25):
        at = {axis: random.integers(raw.sizes[axis]) for axis in ("latitude", "longitude")}
        cell, found = raw.isel(at), fields.isel(at)
        height = float(cell.z.min()) / 9.8 if "z" in cell else 110.0
        latitude = float(cell.latitude)
        assert found.iwv == pytest.approx(
            independent(p, cell.t.values, cell.q.values, latitude, height)[3], abs=0.1
        )
        assert found.zhd == pytest.approx(
            oracle.saastamoinen(float(found.pressure), latitude, height), abs=1e-3
        )
    site = pd.DataFrame(
        {
            "station": ["A"],
            "latitude": latitude,
            "longitude": float(cell.longitude),
            "height": 777.0,
        }
    )
    if "z" not in raw:
        with pytest.raises(pwv.DataError, match="no geopotential"):
            pwv.reanalysis_columns(path, site)
        return
    row = pwv.reanalysis_columns(path, site).iloc[0]
    order = np.argsort(-p)
    pressure = np.exp(
        np.interp(777 * oracle.gravity(latitude, 390), cell.z.values[order], np.log(p[order]))
    )
    assert row.pressure == pytest.approx(pressure, abs=0.05)
    assert row.iwv == pytest.approx(
        independent(p, cell.t.values, cell.q.values, latitude, 777.0, pressure)[3], abs=0.1
    )
    assert row.zhd == pytest.approx(oracle.saastamoinen(row.pressure, latitude, 777), abs=1e-3)


def single_levels(ground=600.0):
    """A simulated standard atmosphere over ground that rises to the east."""
    axes = {
        "valid_time": pd.date_range("2020-01-01", periods=24, freq="h"),
        "latitude": [51.0, 49],
        "longitude": [9.0, 11],
    }
    height = xr.DataArray(0.0, axes, list(axes)) + np.array([0, ground])
    rise = xr.DataArray(np.arange(24.0), dims="valid_time")
    fields = {
        "sp": ((101325 + 10 * rise) * (1 - 2.25577e-5 * height) ** 5.25588, "Pa"),
        "t2m": (288.15 - 0.0065 * height, "K"),
        "d2m": (240 + 0 * height, "K"),
        "z": (9.80665 * height, "m**2 s**-2"),
    }
    return xr.Dataset({name: v.assign_attrs(units=unit) for name, (v, unit) in fields.items()})


def test_single_levels_give_the_weather_at_the_antenna(tmp_path):
    delays = day_of_delays(size=90).drop(columns=["pressure", "temperature"])
    single_levels().to_netcdf(path := tmp_path / "sl.nc")
    row = pwv.retrieve(delays, met=path).iloc[0]
    assert (row.usable, row.met_source) == (True, "reanalysis")
    assert [row.pressure, row.temperature] == pytest.approx([1001.29, 287.5], abs=0.05)  # ICAO's
    row = pwv.retrieve(delays.assign(pressure=1000.0), met=single_levels(0)[["t2m"]]).iloc[0]
    assert row.temperature == pytest.approx(288.15)
    with pytest.raises(pwv.ReadError, match=r"geopotential \(z\)"):
        pwv.retrieve(delays, met=single_levels().drop_vars("z"))
    with pytest.raises(pwv.ReadError, match="no pressure levels"):
        pwv.reanalysis_fields(path)


def test_a_period_of_the_model(cli, tmp_path):
    model = invented(pd.date_range("2021-06-01", periods=6, freq="12h"), np.linspace(0.5, 1, 6))
    for day in range(3):
        model.isel(valid_time=[2 * day, 2 * day + 1]).to_netcdf(tmp_path / f"{day}.nc")
    files, period = f"{tmp_path}/?.nc", {"start": "2021-06-01T12:00", "end": "2021-06-02"}
    whole, part = (pwv.reanalysis_columns(files, STATIONS[:1], **own) for own in ({}, period))
    assert part.iwv.tolist() == whole.iwv[1:4].tolist()
    output = tmp_path / "fields.nc"
    assert (
        cli("reanalysis", files, "--height", 200, "--end", "2021-06-01", "-o", output).status == 0
    )
    assert xr.load_dataset(output).time.dt.hour.values.tolist() == [0, 12]
    with pytest.raises(pwv.DataError, match="from 2021-06-01T00:00:00Z to 2021-06-03T12"):
        pwv.reanalysis_fields(files, height=200, start="2022")
