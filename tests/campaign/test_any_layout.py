"""One campaign gives one databank, in any layout, unit, time zone, split and order of its files."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
from support import exceeded, storms

MINUTES, NAMES, LATITUDES = 1500, ["A", "B"], np.array([50.0, 50.3])
TIME = pd.date_range("2021-10-30 12:00", periods=MINUTES, freq="min", tz="UTC")  # Clocks go back.
ZONES = ["UTC", "Europe/Rome", "America/New_York", "Asia/Kolkata"]


@cache
def campaign():
    """Five-minute rain in mm/h, and each minute's fade and transmit level, for two links."""
    rain = np.array([storms(MINUTES, seed, every=400)[::5].round(1) for seed in (1, 2)])
    fade = np.repeat(0.6 * rain, 5, axis=1).round(1)
    return rain, fade, 10 + np.minimum(fade, 6).round()


def pieces(size, draw):
    """One to three stretches that cover a record, may overlap, and come in any order."""
    cuts = sorted(draw(st.sets(st.integers(size // 5, size - size // 5), max_size=2)))
    overlap = draw(st.sampled_from([0, 1, 20]))
    spans = [slice(a, b + overlap) for a, b in zip([0, *cuts], [*cuts, size], strict=True)]
    return draw(st.permutations(spans))


def stamped(time, draw):
    """A column of stamps, in a zone that the stamps or their header state."""
    form = draw(st.sampled_from(["offsets", "header", "unix", "utc"]))
    if form == "offsets":
        return {"Time": time.tz_convert(draw(st.sampled_from(ZONES))).map(pd.Timestamp.isoformat)}
    if form == "unix":
        return {"Time": time.as_unit("s").asi8}
    hours = draw(st.sampled_from([-8, 1, 9])) if form == "header" else 0
    return {f"Time (UTC{hours:+d})": (time + pd.Timedelta(hours=hours)).tz_localize(None)}


def save_table(frame, name, draw):
    form = draw(st.sampled_from(["csv", "semicolons", "parquet"]))
    if form == "parquet":
        frame.to_parquet(f"{name}.parquet")
    else:
        marks = {"sep": ";", "decimal": ","} if form == "semicolons" else {}
        frame.to_csv(f"{name}.csv", index=False, **marks)


def save_netcdf(dataset, name, draw):
    dataset = dataset.transpose(*draw(st.permutations(sorted(dataset.dims))))
    since = [
        "seconds since 1970-01-01",
        "hours since 2021-10-30 05:00:00+05:00",
        "days since 2021-01-01",
    ]
    encoding = {"time": {"units": draw(st.sampled_from(since)), "dtype": "float64"}}
    form = draw(st.sampled_from(["NETCDF4", "NETCDF3_CLASSIC"]))
    dataset.to_netcdf(f"{name}.nc", format=form, encoding=encoding)


def write_signals(draw):
    _, fade, power = campaign()
    rsl = power - 55 - fade
    levels, unit = draw(
        st.sampled_from(
            [
                ({"rsl": rsl, "tsl": power}, "dBm"),
                ({"rx": rsl - 30, "tx": power - 30}, "dBW"),
                ({"rsl": (10 * rsl).round(), "tsl": 10 * power}, "0.1 dBm"),
                ({"tl": 55 + fade}, "dB"),
            ]
        )
    )
    for number, part in enumerate(pieces(MINUTES, draw)):
        name, order = f"signals/{number}", list(draw(st.permutations([0, 1])))
        if draw(st.booleans()):
            data = {
                n: (("cml_id", "time"), v[order, part], {"units": unit}) for n, v in levels.items()
            }
            axes = {"cml_id": np.array(NAMES)[order], "time": TIME[part].tz_localize(None)}
            save_netcdf(xr.Dataset(data, axes), name, draw)
        else:
            stamps = stamped(TIME[part], draw)
            frames = [
                pd.DataFrame(
                    stamps
                    | {"Link": NAMES[i]}
                    | {f"{n} ({unit})": v[i, part].round(1) for n, v in levels.items()}
                )
                for i in order
            ]
            save_table(pd.concat(frames, ignore_index=True), name, draw)
    per_ghz, per_km, units = draw(
        st.sampled_from([(1, 1, ("GHz", "km")), (1e3, 1e3, ("MHz", "m"))])
    )
    details = {
        "Link": NAMES,
        f"Freq ({units[0]})": 23 * per_ghz,
        f"Length ({units[1]})": 5 * per_km,
    }
    pd.DataFrame(details | {"Pol": "V", "Lat": LATITUDES, "Lon": 10.0}).to_csv(
        "details.csv", index=False
    )


def write_rain(draw):
    rain, radar = campaign()[0], draw(st.booleans())
    for number, part in enumerate(pieces(rain.shape[1], draw)):
        name, order = f"rain/{number}", list(draw(st.permutations([0, 1])))
        unit, per_mm_h = draw(
            st.sampled_from(
                [("mm/h", 1), ("mm", 1 / 12), ("in", 1 / 12 / 25.4), ("m/s", 1 / 3.6e6)]
            )
        )
        values, start = per_mm_h * rain[order, part], TIME[::5][part]
        end, names = start + pd.Timedelta(minutes=5), np.array(["south", "north"])[order]
        layout = "radar" if radar else draw(st.sampled_from(["netcdf", "long", "wide"]))
        attributes = {"units": unit.replace("in", "inch")}
        if layout == "radar":
            grid = np.repeat(values.T[:, :, None], 2, axis=2)
            axes = {"time": start.tz_localize(None), "lat": LATITUDES[order], "lon": [10.0, 10.3]}
            save_netcdf(xr.Dataset({"R": (tuple(axes), grid, attributes)}, axes), name, draw)
        elif layout == "netcdf":
            axes = {"id": names, "time": end.tz_localize(None)}
            save_netcdf(xr.Dataset({"rain": (tuple(axes), values, attributes)}, axes), name, draw)
        elif layout == "wide":
            columns = {f"{gauge} ({unit})": own for gauge, own in zip(names, values, strict=True)}
            save_table(pd.DataFrame(stamped(end, draw) | columns), name, draw)
        else:
            stamps = stamped(end, draw)
            frames = [
                pd.DataFrame(stamps | {"Gauge": gauge, f"Rain ({unit})": own})
                for gauge, own in zip(names, values, strict=True)
            ]
            save_table(pd.concat(frames, ignore_index=True), name, draw)
    if not radar:
        places = pd.DataFrame({"Gauge": ["south", "north"], "Lat": LATITUDES, "Lon": 10.0})
        places.to_csv("rain/places.csv", index=False)


@settings(max_examples=30)
@given(st.data())
@pytest.mark.slow
def test_the_databank_is_the_same(data):
    for folder in ("signals", "rain"):
        shutil.rmtree(folder, ignore_errors=True)
        Path(folder).mkdir()
    write_signals(data.draw)
    write_rain(data.draw)
    found = fadebench.ingest(
        "signals", rain="rain", details="details.csv", chain=fadebench.Chain(levels=[1, 5])
    )

    rain, fade, _ = campaign()
    frame = found.databank.to_frame()
    assert found.broken == []
    assert [note for note in found.notes if note.startswith("Warning")] == []
    assert list(frame.link_id) == ["A", "A", "B", "B"]
    assert list(frame.attenuation_db) == approx([exceeded(own, p) for own in fade for p in (1, 5)])
    assert list(frame.rain_rate_mm_h) == approx([exceeded(own, p) for own in rain for p in (1, 5)])
    assert list(frame.duration_days) == approx([MINUTES / 1440] * 4)
    assert set(
        zip(frame.frequency_ghz, frame.length_km, frame.rain_integration_min, strict=True)
    ) == {(23, 5, 5)}
