"""Barometers against their own record, ZTD, their height and each other. All data are simulated."""

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import flagged, red_noise

import pwv


def station(days=90, minutes=30, latitude=25.0, height=10.0, usual=1013.0, sd=3.0, seed=0):
    """Valid delays with their own barometer. `zwd` is the true wet delay."""
    random = np.random.default_rng(seed)
    time = pd.date_range(
        "2021-07-01", periods=days * 1440 // minutes, freq=f"{minutes}min", tz="UTC"
    )
    hours = np.arange(len(time)) * minutes / 60
    knots = np.arange(0, 24 * days + 12, 12)
    weather, wet = (np.interp(hours, knots, red_noise(random, len(knots), 0.8)) for _ in range(2))
    pressure = usual + sd * weather + np.sin(hours * np.pi / 6) + random.normal(0, 0.1, len(time))
    zwd = 0.2 * np.exp(0.15 * wet) + random.normal(0, 0.001, len(time))
    site = {"latitude": latitude, "longitude": -80.0, "height": height}
    table = pd.DataFrame({"station": "ABCD", "time": time, "pressure": pressure} | site)
    table = table.assign(temperature=298.0, relative_humidity=65.0)
    return table.assign(ztd=oracle.saastamoinen(pressure, latitude, height) + zwd), hours


def with_surface_met(table, change, water=0.0):
    """A true change of the pressure, which ZTD shares."""
    return table.assign(pressure=table.pressure + change, ztd=table.ztd + 0.00228 * change + water)


def with_fault(table, change):
    return table.assign(pressure=table.pressure + change)


EYES = {
    "bell": lambda hours: np.exp(-((hours / 4) ** 2)),
    "funnel": lambda hours: np.maximum(1 - np.abs(hours) / 12, 0),
    "cusp": lambda hours: np.exp(-np.abs(hours) / 2.5),
}


@pytest.mark.parametrize("eye", EYES)
@pytest.mark.parametrize(("days", "minutes"), [(1, 5), (3, 30), (10, 60), (200, 30)])
@pytest.mark.parametrize("water", [0, 0.15])
def test_a_hurricane_passes_and_the_same_fault_does_not(eye, days, minutes, water):
    table, hours = station(days, minutes)
    near = hours - 12 * days
    dip, during = -70 * EYES[eye](near), np.abs(near) <= 12
    storm = pwv.retrieve(with_surface_met(table, dip, water * np.exp(-((near / 18) ** 2))))
    assert storm.usable[during].mean() >= 0.95
    if days > 1:
        assert pwv.retrieve(with_fault(table, dip)).usable[dip < -20].mean() <= 0.1


def test_a_hurricane_passes_at_a_separate_barometer():
    table, hours = station(20)
    table = with_surface_met(table, -70 * EYES["bell"](hours - 200))
    delays = table.drop(columns=["pressure", "temperature", "relative_humidity"])
    assert pwv.retrieve(delays, met=table.drop(columns="ztd")[::2]).usable[:-1].all()


@pytest.mark.parametrize(("latitude", "sd"), [(10, 1.5), (35, 5), (62, 11)])
@pytest.mark.parametrize("seed", range(3))
def test_weather_passes_and_wrong_days_do_not(latitude, sd, seed):
    table, hours = station(300, 60, latitude, sd=sd, seed=seed)
    assert pwv.retrieve(table).usable.all()
    wrong = ((hours > 1000) & (hours < 1030)) | (hours == 3000) | ((hours > 5000) & (hours < 5300))
    found = pwv.retrieve(with_fault(table, 20 * wrong))
    assert not found.usable[wrong].any()
    assert found.usable[~wrong].mean() > 0.99


def test_a_monsoon_climate_passes():
    table, hours = station(365, 60, latitude=30, sd=2.5)
    assert pwv.retrieve(
        with_surface_met(table, -11 * np.cos(hours * 2 * np.pi / 8766))
    ).usable.all()


def test_a_step_that_ztd_follows_is_weather():
    table, hours = station()
    step = -25 * ((hours > 500) & (hours < 530))
    assert pwv.retrieve(with_surface_met(table, step)).usable.all()
    assert pwv.retrieve(with_fault(table, step)).usable.equals(pd.Series(step == 0))


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_drift_that_is_never_mended(sign):
    table, hours = station(180)
    drift = sign * np.maximum(hours / 24 - 130, 0)
    found = pwv.retrieve(with_fault(table, drift))
    assert found.usable[np.abs(drift) > 14].mean() < 0.1
    assert found.usable[drift == 0].all()


def test_the_sound_part_of_a_mostly_wrong_year_stays():
    table, hours = station(180)
    wrong = hours > 1500
    assert pwv.retrieve(with_fault(table, -40 * wrong)).usable.equals(pd.Series(~wrong))


def test_sea_level_pressure_is_known_by_the_height():
    table, _ = station(height=400.0, usual=970.0)
    at_sea_level = table.assign(pressure=table.pressure + 45)
    delays = table[["station", "time", "ztd", "latitude", "longitude", "height"]]
    weather = at_sea_level[["station", "time", "pressure", "temperature"]]
    own, apart = pwv.retrieve(at_sea_level), pwv.retrieve(delays, met=weather)
    for found in (own, apart):
        assert flagged(found, "pressure_sea_level").all()
        assert "titles={'sea_level_pressure" in found.attrs["warnings"][0]
        assert not any("give surface meteorology" in text for text in found.attrs["warnings"])
    reduced = pwv.retrieve(delays, met=weather.rename(columns={"pressure": "sea_level_pressure"}))
    assert reduced.pressure.mean() == pytest.approx(table.pressure.mean(), abs=1)


def test_a_wrong_height_does_not_cost_a_sound_barometer():
    table, _ = station(height=500.0, usual=958.0)
    found = pwv.retrieve(table.assign(height=0.0))
    assert found.usable.all()
    assert "check the height" in found.attrs["warnings"][0]


def neighbour(table, name, error=0.0):
    columns = ["time", "temperature", "latitude", "longitude", "height"]
    return table[columns].assign(station=name, pressure=table.pressure + error)


def test_a_drift_that_hides_in_the_weather_is_rejected_by_a_second_source():
    table, hours = station(120, 60, latitude=55, sd=10)
    drift = np.interp(hours, [1000, 1400, 1800], [0, 14, 0])
    for others in (["WXA"], ["WXA", "WXB"]):
        met = pd.concat([neighbour(table, name) for name in others])
        found = pwv.retrieve(with_fault(table, drift), met=met)
        assert (found.pressure - table.pressure)[found.usable].abs().max() < 9
        assert found.usable[drift < 6].all()
    assert found.usable.all()


def test_a_wrong_neighbour_does_not_cost_the_own_barometer():
    table, hours = station()
    found = pwv.retrieve(table, met=neighbour(table, "WXA", 12 * (np.abs(hours - 900) < 20)))
    assert (found.usable.all(), set(found.met_source)) == (True, {"file"})


def test_a_steady_offset_is_named_and_rejected():
    table, _ = station(20)
    met = pd.concat([neighbour(table, name) for name in ("WXA", "WXB")])
    small, large = (pwv.retrieve(with_fault(table, error), met=met) for error in (4, 10))
    assert (set(small.met_source), set(large.met_source)) == ({"file"}, {"table"})
    assert "a constant +4 hPa" in small.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda met: met.drop(columns="pressure"), "has no pressure"),
        (lambda met: met[::24], "met_gap="),
        (lambda met: met.assign(latitude=30.0), "met_distance="),
        (lambda met: met.assign(pressure=1000.0), "flagged"),
        (
            lambda met: met.assign(height=1500.0, pressure=met.pressure - 160),
            "reduced to the antenna's height",
        ),
    ],
)
def test_a_warning_names_why_the_weather_does_not_serve(change, cause):
    table, _ = station(5)
    delays = table.drop(columns=["pressure"]).assign(time=table.time + pd.Timedelta("10min"))
    found = pwv.retrieve(delays[:-1], met=change(neighbour(table, "WXA")))
    (warning,) = (text for text in found.attrs["warnings"] if "no pressure" in text)
    assert cause in warning
    assert "give surface meteorology" not in warning


def test_the_span_changes_no_flag():
    table, hours = station(240)
    table = with_fault(table, 12 * (np.abs(hours - 4420) < 40) + np.maximum(hours / 24 - 215, 0))
    whole = pwv.retrieve(table)
    for start, end in (
        ("2022-01-01", "2022-01-01"),
        ("2021-12-31", "2022-01"),
        ("2022-02-20", None),
    ):
        part = pwv.retrieve(table, start=start, end=end)
        assert part.time[0] == pd.Timestamp(start, tz="UTC")
        assert not part.usable.all()
        pd.testing.assert_frame_equal(
            part, whole[whole.time.isin(part.time)].reset_index(drop=True)
        )


def test_limits_are_set_and_recorded(cli, tmp_path):
    table, _ = station(2)
    table.assign(ztd_sigma=np.where(table.index < 24, 0.009, 0.002)).to_csv(tmp_path / "a.csv")
    output = tmp_path / "out.csv"
    assert "ABCD: 96 rows, 100 % usable" in cli("retrieve", tmp_path / "a.csv").err
    outcome = cli("retrieve", tmp_path / "a.csv", "--limit", "ztd_sigma=0.008", "-o", output)
    assert "ABCD: 96 rows, 75 % usable; rejected: 24 by ztd_sigma" in outcome.err
    assert '"ztd_sigma": 0.008' in output.with_suffix(".csv.meta.json").read_text()
    for wrong in ("sigma=1", "ztd_sigma=x", "ztd_sigma=-1", "ztd_sigma=15", "ztd_sigma"):
        assert cli("retrieve", tmp_path / "a.csv", "--limit", wrong).status == 2


def test_a_fault_that_ends_inside_a_half_hours_mean():
    table, hours = station()
    fault = np.where((hours >= 500) & (hours < 505), -18.0, 0) + np.where(hours == 505, -8.0, 0)
    seen = (hours < 488) | (hours >= 500)
    found = pwv.retrieve(with_fault(table, fault)[seen])
    assert found.usable.tolist() == (fault[seen] == 0).tolist()


def test_a_hurricane_passes_although_the_receiver_missed_its_start():
    table, hours = station()
    storm = with_surface_met(table, -60 / (1 + ((hours - 1000) / 3) ** 2))
    assert pwv.retrieve(storm[(hours < 950) | (hours >= 1000)]).usable.mean() > 0.999


def test_a_deep_dry_low_needs_ztd_to_follow():
    table, hours = station()
    table["ztd"] -= 0.1
    dip = -40 * np.sin(np.pi * np.clip((hours - 1000) / 96, 0, 1)) ** 2
    assert not pwv.retrieve(with_fault(table, dip)).usable[dip < -15].any()
    assert pwv.retrieve(with_surface_met(table, dip)).usable.all()


def test_a_stuck_thermometer_gives_no_tm():
    table, hours = station()
    stuck = (hours > 500) & (hours < 700)
    table["temperature"] = np.where(stuck, 233.25, 298 + 3 * np.sin(hours * np.pi / 12))
    assert pwv.retrieve(table).usable.tolist() == (~stuck).tolist()


@pytest.mark.parametrize("eye", EYES)
def test_a_hurricane_passes_although_a_model_misses_its_eye(eye):
    table, hours = station(30)
    near = hours - 360
    broad = -12 * np.exp(-((near / 20) ** 2))
    storm = with_surface_met(table, broad - 55 * EYES[eye](near), 0.1 * np.exp(-((near / 18) ** 2)))
    coarse = neighbour(with_surface_met(table, broad), "ERA5").assign(source="reanalysis")
    found = pwv.retrieve(storm, met=coarse)
    assert found.usable.mean() > 0.99
    assert (found.pressure - storm.pressure)[found.usable].abs().max() < 6


def test_an_offset_that_nothing_settles_enters_the_uncertainty():
    table, hours = station()
    for is_off in (hours >= 0, hours > 1000):
        found = pwv.retrieve(with_fault(table, 4 * is_off), met=neighbour(table, "WXA"))
        assert found.usable.all()
        assert found.iwv_sigma_pressure[is_off].min() == pytest.approx(4 * 0.36, rel=0.05)
    assert found.iwv_sigma_pressure[hours < 900].max() < 0.2


def test_kitts_barometer_that_fails_in_the_afternoons(data):
    """The reference is the pressure of Tucson's soundings at the height of KITT."""
    kitt = pd.DataFrame(
        {"station": ["KITT"], "latitude": 31.958, "longitude": -111.6, "height": 2090}
    )
    table = pwv.retrieve(data / "networks/kitt/KITTdy_2018.plt.gz", stations=kitt).query("usable")
    levels = pwv.read_soundings(data / "tucson/sonde/2018").levels.dropna(
        subset="geopotential_height"
    )
    aloft = levels.groupby("time")[["geopotential_height", "pressure"]].apply(
        lambda own: np.interp(2090, own.geopotential_height, own.pressure)
    )
    error = table.pressure - np.interp(
        table.time.astype("int64"), aloft.index.astype("int64"), aloft
    )
    assert len(table) > 400
    assert ((error - error.median()).abs() > 6).mean() < 0.02
