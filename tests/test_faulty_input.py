"""Ordinary mistakes in a good input, one at a time. All data are simulated.

After any of them, pwv refuses the input, or each usable value is within three `iwv_sigma` of the
truth. docs/quality.md lists the mistakes that nothing can show.
"""

import numpy as np
import pandas as pd
import pytest
from study import make_study

import pwv

ALL = ("in the delay file", "own", "airport", "own and airport")
SEPARATE = ALL[1:]
MISTAKES = {}


def mistake(*barometers, harmless=False):
    """Register a mistake for these studies. A harmless one must not cost any epoch."""

    def register(function):
        for barometer in barometers or ALL:
            MISTAKES[f"{function.__name__}, {barometer}"] = function, barometer, harmless
        return function

    return register


def first_sensor(study):
    """The table whose pressure is used if nothing is wrong."""
    names = [name for name in ("own.csv", "airport.csv", "ztd.csv") if name in study.tables]
    return study.tables[names[0]]


def some_weeks(study, table):
    first = table.time.iloc[0] + pd.Timedelta(days=int(study.random.integers(5, 35)))
    return table.time.between(first, first + pd.Timedelta(days=int(study.random.integers(8, 25))))


@mistake(harmless=True)
def none(study):
    pass


@mistake(harmless=True)
def stations_file_missing(study):
    del study.tables["stations.csv"]


@mistake(harmless=True)
def geoid_missing(study):
    study.has_geoid = False


@mistake()
def geoid_and_stations_file_missing(study):
    stations_file_missing(study)
    geoid_missing(study)


@mistake(*SEPARATE)
def meteorology_missing(study):
    del study.tables["own.csv" if "own.csv" in study.tables else "airport.csv"]


@mistake(harmless=True)
def ellipsoidal_height_called_height(study):
    study.tables["stations.csv"]["height"] += study.undulation


@mistake()
def height_called_ellipsoidal(study):
    stations = study.tables["stations.csv"]
    study.tables["stations.csv"] = stations.rename(columns={"height": "height_ellipsoid"})


@mistake("own and airport")
def sensors_height_of_the_wrong_kind(study):
    first_sensor(study)["height"] += study.undulation


@mistake()
def height_mistyped(study):
    study.tables["stations.csv"]["height"] += study.random.choice([-90, -20, 15, 45, 200])


@mistake()
def height_in_feet(study):
    study.tables["stations.csv"]["height"] /= 0.3048


@mistake(*SEPARATE)
def sensors_height_above_the_ground(study):
    first_sensor(study)["height"] = 2.0


@mistake()
def longitude_without_its_sign(study):
    study.tables["stations.csv"]["longitude"] *= -1


@mistake()
def latitude_mistyped(study):
    study.tables["stations.csv"]["latitude"] += 30


@mistake("own", "own and airport")
def sensor_of_another_station_with_the_same_id(study):
    sensor = study.tables["own.csv"]
    sensor["latitude"] += 10
    sensor["pressure (hPa)"] = sensor["pressure (hPa)"].to_numpy()[::-1]


@mistake("airport")
def airport_given_the_antennas_id(study):
    study.tables["airport.csv"]["station"] = "ANTA"


@mistake("airport")
def airport_without_id_and_position(study):
    site = ["station", "latitude", "longitude", "height"]
    study.tables["airport.csv"] = study.tables["airport.csv"].drop(columns=site)


@mistake()
def id_mistyped_in_the_stations_file(study):
    study.tables["stations.csv"]["station"] = "ANTB"


@mistake()
def barometer_in_local_time(study):
    first_sensor(study)["time"] += pd.Timedelta(hours=study.zone)


@mistake("in the delay file", "own", "airport")
def everything_in_local_time(study):
    for name in set(study.tables) - {"stations.csv"}:
        study.tables[name]["time"] += pd.Timedelta(hours=study.zone)


@mistake("in the delay file", "own", "airport")
def zone_with_the_wrong_sign(study):
    barometer_in_local_time(study)
    # The tide cannot see an error of 10 to 14 hours.
    study.options["timezone"] = f"{-study.zone if abs(study.zone) == 9 else study.zone + 4:+03d}:00"


@mistake()
def dead_barometer(study):
    sensor = first_sensor(study)
    rows = some_weeks(study, sensor)
    sensor.loc[rows, "pressure (hPa)"] = study.random.choice([0, sensor["pressure (hPa)"].median()])


@mistake()
def dead_thermometer(study):
    sensor = first_sensor(study)
    sensor.loc[some_weeks(study, sensor), "temperature (K)"] = study.random.choice([233.15, 281])


@mistake(harmless=True)
def dead_hygrometer(study):
    sensor = first_sensor(study)
    sensor.loc[some_weeks(study, sensor), "relative_humidity (%)"] = study.random.choice([0, 100])


@mistake("own and airport")
def barometer_miscalibrated(study):
    first_sensor(study)["pressure (hPa)"] += study.random.choice([-9, -4, 3, 5, 12])


@mistake("own and airport")
def barometer_miscalibrated_for_weeks(study):
    sensor = first_sensor(study)
    sensor.loc[some_weeks(study, sensor), "pressure (hPa)"] += study.random.uniform(3, 12)


@mistake()
def sea_level_pressure(study):
    sensor = first_sensor(study)
    sensor["pressure (hPa)"] += 1013 - sensor["pressure (hPa)"].mean()


@mistake(harmless=True)
def repeated_files(study):
    study.tables |= {f"copy of {name}": table for name, table in study.tables.items()}


@mistake(harmless=True)
def repeated_rows(study):
    study.tables = {name: pd.concat([table, table]) for name, table in study.tables.items()}


def as_saved(study, **form):
    study.tables = {name: table.to_csv(index=False, **form) for name, table in study.tables.items()}


def in_local_time(study):
    """Shift the first sensor's times, and return its file name."""
    sensor = first_sensor(study)
    sensor["time"] += pd.Timedelta(hours=study.zone)
    return next(name for name, table in study.tables.items() if table is sensor)


@mistake(harmless=True)
def saved_by_a_german_spreadsheet(study):
    as_saved(study, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")


@mistake(harmless=True)
def american_dates(study):
    as_saved(study, date_format="%m/%d/%Y %I:%M %p")


@mistake(harmless=True)
def units_left_out_and_one_dropout(study):
    sensor = first_sensor(study)
    sensor["pressure (hPa)"] *= study.random.choice([0.1, 1, 100])
    sensor.loc[study.random.integers(99), ["pressure (hPa)", "temperature (K)"]] = 0
    sensor.columns = [title.partition(" ")[0] for title in sensor]


@mistake()
def wrong_unit_in_a_column_name(study):
    quantity, factor = [("pressure (hPa)", 100), ("pressure (hPa)", 0.1)][study.random.integers(2)]
    first_sensor(study)[quantity] *= factor


@mistake(harmless=True)
def a_count_in_a_comment(study):
    count = round(first_sensor(study)["pressure (hPa)"].median())
    first_sensor(study)["pressure (hPa)"] = first_sensor(study)["pressure (hPa)"].round()
    as_saved(study)
    study.tables = {name: f"# Rows missing: {count}\n{text}" for name, text in study.tables.items()}


@mistake()
def zone_only_in_a_sentence(study):
    name = in_local_time(study)
    as_saved(study)
    study.tables[name] = f"# The times are in UTC{study.zone:+}\n{study.tables[name]}"


@mistake()
def declaration_with_a_typing_error(study):
    name = in_local_time(study)
    keys = f"named = '{name}'\ntitles.presure = 'pressure'\ntimezone = '{study.zone:+03}:00'"
    study.tables["format.toml"] = f"[Logger]\n{keys}\n"


@mistake()
def sea_level_pressure_called_barometer(study):
    sea_level_pressure(study)
    first_sensor(study)["barometer (hPa)"] = first_sensor(study).pop("pressure (hPa)")


@mistake(harmless=True)
def one_file_for_each_day(study):
    delays = study.tables.pop("ztd.csv")
    study.tables |= {f"{day}.csv": rows for day, rows in delays.groupby(delays.time.dt.date)}


@mistake(harmless=True)
def earlier_result_in_the_folder(study):
    delays = study.tables["ztd.csv"][["station", "time", "ztd (m)"]]
    result = delays.assign(ztd_sigma=1e-4, iwv=1.0, usable=True, flags="", tm_model="bevis")
    study.tables["z result.csv"] = result.assign(**{"ztd (m)": delays["ztd (m)"] + 0.05})


@pytest.mark.parametrize("name", MISTAKES)
def test_no_usable_value_is_wrong(name, tmp_path):
    make_mistake, barometer, is_harmless = MISTAKES[name]
    for seed in range(3):
        study, folder = make_study(seed, barometer), tmp_path / str(seed)
        folder.mkdir()
        make_mistake(study)
        study.write(folder)
        try:
            table = pwv.retrieve(folder, **study.options)
        except pwv.PwvError:
            assert not is_harmless
            continue
        usable = table[table.usable]
        error = usable.iwv - study.true_iwv(usable.time.dt.tz_localize(None))
        assert (np.abs(error) <= 3 * usable.iwv_sigma).all(), seed
        if is_harmless:
            assert len(usable) >= 0.99 * len(table), seed
            assert usable.iwv_sigma.median() < 1.2, seed
