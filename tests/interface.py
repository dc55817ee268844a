"""Describing the public interface as plain data, so that a release can be pinned.

At a release, `python tests/interface.py tests/released/interface-COMMIT.json` writes the pin.
"""

import csv
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import fadebench
from fadebench import cli
from support import (
    LINK_B,
    LINK_B_FLAGS,
    network,
    radar_dataset,
    rain_fields,
    storms,
    thies_telegram,
    write,
)

BANK = "germany-2018-pooled"
# Each is run with `--format json` and `--format csv`, in a folder that `write_inputs` has filled.
COMMANDS = (
    f"rank {BANK} --models lin,livieratos --by length",
    f"rank {BANK} --models lin,uk-ral --refit",
    f"report {BANK} --models lin --out report",
    f"refit {BANK} --test italy-2022-pooled",
    f"refit {BANK} --model lin",
    f"check baseline.json --databank {BANK} --models lin --set lin.onset_mm_h=9",
    f"time {BANK} --models lin --repeats 1",
    f"predict {LINK_B_FLAGS} --models lin --margin 30 --availability 99.99 --databank {BANK}",
    "transform germany-2018 --link 7 --to-frequency 80",
    "neighbours italy-2022 --methods lin,unchanged",
    f"distributions {BANK}",
    "import links.csv --out imported.parquet",
    "ingest links.nc --rain rain.nc --out ingested.parquet",
    "dsd drops.txt --frequency 73 --polarization V",
    "cells gauge.csv --speed 10",
    f"rank {BANK} --models lin,uk-ral --sensitivity",
    f"compare {BANK} italy-2022-pooled --models lin,uk-ral",
    "synthesize radar.nc --frequency 23 --length 3 --polarization V --out drawn.parquet",
    "rain gauge.csv",
    "models",
    "databanks",
    "predict --links planned.csv --out answered.csv",
    f"predict {LINK_B_FLAGS} --models itu-p530-17 --availability 99.9 --risk 0.1",
    f"refit {BANK} --model lin --only onset_mm_h --where length<9",
    f"rank {BANK} --models uk-ral --fit lin:onset_mm_h",
    "ingest links.nc --rain none --out fades.parquet",
)
# The keys below these are names or reasons from the data, and no part of the interface.
_KEYED_BY_DATA = {"left_out", "gaps", "rejected", "failures", "kinds"}


def write_inputs():
    """Simulated inputs for `COMMANDS`, in the working directory."""
    signals, gauges, _ = network(2)
    signals.to_netcdf("links.nc")
    gauges.to_netcdf("rain.nc")
    radar_dataset(rain_fields(60, (20, 20))).to_netcdf("radar.nc")
    time = pd.date_range("2021-06-01", periods=20_000, freq="min")
    pd.DataFrame({"Time": time, "Rain (mm/h)": storms(time.size)}).to_csv("gauge.csv", index=False)
    pd.DataFrame({"Time": time[storms(time.size) > 5][::3]}).to_csv("tips.csv", index=False)
    write("drops.txt", "\n".join(thies_telegram(m, drops=100 + m) for m in range(1, 40)))
    fadebench.testing.simulate_links(3).to_csv("links.csv", index=False)
    write("planned.csv", "Link,f (GHz),d (km),Pol,R001 (mm/h),Margin (dB)\nA,23,10,H,42,30\n")
    fadebench.check("baseline.json", databank=BANK, models="lin", update=True)


def arguments(function):
    """The name, kind and default of each argument, in order."""
    described = []
    for each in inspect.signature(function).parameters.values():
        default = " required" if each.default is each.empty else f" = {each.default!r}"
        described.append(f"{each.name} {each.kind.name.lower()}{default}")
    return described


def public_objects():
    """Every public function and class, by its dotted name."""
    physics = [getattr(fadebench.physics, name) for name in fadebench.physics.__all__]
    modules = [fadebench, fadebench.stages, fadebench.testing, *physics]
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {n: each for n, each in found.items() if inspect.isfunction(each) or type(each) is type}


def _attributes(kind):
    names = {name for base in kind.__mro__ for name in getattr(base, "__annotations__", ())}
    names |= {
        name
        for base in kind.__mro__
        if base.__module__.startswith("fadebench")
        for name in vars(base)
    }
    return sorted(name for name in names if not name.startswith("_"))


def signatures():
    """The arguments of every public function and method, and of the classes that users make."""
    made_by_users = ("Chain", "Curves", "Model", "Sizes", "TableOptions", "WetAntenna")
    found = {}
    for name, each in public_objects().items():
        if inspect.isfunction(each) or name.rpartition(".")[2] in made_by_users:
            found[name] = arguments(each)
        if inspect.isclass(each):
            methods = {n: getattr(each, n, None) for n in _attributes(each)}
            found |= {
                f"{name}.{n}": arguments(method)
                for n, method in methods.items()
                if inspect.isfunction(method) or inspect.ismethod(method)
            }
    return found


def attributes():
    """The public attributes of every public class."""
    classes = {name: each for name, each in public_objects().items() if inspect.isclass(each)}
    return {name: _attributes(each) for name, each in classes.items()}


def model_arguments():
    """The settings of each built-in model, under its name and its aliases."""
    listed = fadebench.list_models().query("origin == 'built-in'")
    names = [name for row in listed.itertuples() for name in (row.name, *row.aliases)]
    return {name: arguments(fadebench.get_model(name).function) for name in names}


def _parts(result):
    """The fields of a result, and the columns of those that are tables."""
    if isinstance(result, pd.DataFrame):
        return [*result.columns, *(f"attrs.{key}" for key in result.attrs)]
    is_dataclass = dataclasses.is_dataclass(result)
    fields = vars(result) if is_dataclass else result._asdict()
    found = []
    for name, value in fields.items():
        if not name.startswith("_"):
            found.append(name)
            if isinstance(value, pd.DataFrame):
                found += [f"{name}.{column}" for column in value if isinstance(column, str)]
    return found


def result_parts():
    """What the results of the Python calls hold. Needs `write_inputs`."""
    stages, rain = fadebench.stages, storms(20_000)
    ranking = fadebench.rank(BANK, models=["lin", "uk-ral"], by="length")
    link = {"frequency_ghz": 23, "length_km": 2, "polarization": "H"}
    results = {
        "rank": ranking,
        "Ranking.points": ranking.points(),
        "refit": fadebench.refit(BANK),
        "refit of lin": fadebench.refit(BANK, model="lin"),
        "check": fadebench.check("baseline.json"),
        "predict": fadebench.predict(
            **LINK_B, models="lin", margin_db=30, availability=99.99, databank=BANK
        ),
        "transform": fadebench.transform(BANK, to_length_km=3),
        "transform_series": fadebench.transform_series(rain, **link, to_length_km=3),
        "fit_rain_distributions": fadebench.fit_rain_distributions(BANK),
        "time_models": fadebench.time_models(BANK, models="lin", repeats=1),
        "list_models": fadebench.list_models(),
        "list_databanks": fadebench.list_databanks(),
        "Databank.about": fadebench.load_databank(BANK).about,
        "ingest": fadebench.ingest("links.nc", rain="rain.nc"),
        "analyse_drops": fadebench.analyse_drops("drops.txt", frequency_ghz=73, polarization="V"),
        "rain_cell_sizes": fadebench.rain_cell_sizes("gauge.csv", speed_m_s=10),
        "rain_attenuation": stages.rain_attenuation(-40 - rain, rain > 0),
        "exceedance_levels": stages.exceedance_levels(rain, rain),
        "synthetic_storm": stages.synthetic_storm(rain, speed_m_s=10),
        "simulate_links": fadebench.testing.simulate_links(1),
        "rank_refitted": fadebench.rank_refitted(BANK, models=["lin", "uk-ral"]),
        "compare": fadebench.compare([BANK, "italy-2022-pooled"], models=["lin", "uk-ral"]),
        "rain_statistics": fadebench.rain_statistics("gauge.csv"),
        "predict with out": fadebench.predict(links="planned.csv", out="answered.csv"),
    }
    return {name: _parts(result) for name, result in results.items()}


def flags():
    """Each command's flags and arguments, with how they take a value."""

    def spellings(parameter):
        if parameter.param_type_name == "argument":
            return [f"argument, {'many' if parameter.nargs == -1 else 'one'}"]
        takes = "nothing" if parameter.is_flag else "values" if parameter.multiple else "a value"
        return [f"{flag} takes {takes}" for flag in parameter.opts]

    root = typer.main.get_command(cli.app)
    return {
        name: sorted(text for parameter in command.params for text in spellings(parameter))
        for name, command in ({"": root} | root.commands).items()
    }


def _printed(command):
    out = io.StringIO()
    with redirect_stdout(out), redirect_stderr(io.StringIO()), suppress(SystemExit):
        cli.main(command.split())
    return out.getvalue()


def _keys(value, path=""):
    if isinstance(value, list):
        return {path}.union(*(_keys(item, f"{path}[]") for item in value))
    if not isinstance(value, dict) or path.rpartition(".")[2] in _KEYED_BY_DATA:
        return {path}
    return {path}.union(*(_keys(item, f"{path}.{key}") for key, item in value.items()))


def json_keys(command):
    """The path of every key in a command's JSON. Needs `write_inputs`."""
    return sorted(_keys(json.loads(_printed(f"{command} --format json"))) - {""})


def csv_columns(command):
    """The header of a command's CSV. Needs `write_inputs`."""
    return next(csv.reader(io.StringIO(_printed(f"{command} --format csv"))))


def model_predictions(model):
    """A model's attenuation on two made-up links at three levels, with None for no prediction."""
    curve = {0.001: 88.0, 0.01: 41.9, 0.1: 13.8, 1.0: 2.5}
    values = fadebench.attenuation(
        model,
        frequency_ghz=[[15], [38]],
        length_km=[[12], [1.5]],
        polarization="V",
        latitude_deg=45,
        percent_time=[0.001, 0.01, 0.1],
        rain_curve=curve,
    )
    return [None if np.isnan(value) else float(f"{value:.10g}") for value in values.ravel()]


def model_transformation(model):
    """A made-up curve on another link, which shows how the model is inverted."""
    link = {"frequency_ghz": 18, "length_km": 6, "polarization": "V", "latitude_deg": 45}
    curve = pd.DataFrame(link | {"percent_time": [0.001, 0.01, 0.1], "attenuation_db": [38, 20, 7]})
    target = fadebench.transform(curve, to_frequency_ghz=26, to_length_km=10, method=model)
    return [None if np.isnan(db) else float(f"{db:.10g}") for db in target.points.attenuation_db]


def describe():
    """The whole pin."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_inputs()
        return {
            "signatures": signatures(),
            "attributes": attributes(),
            "results": result_parts(),
            "flags": flags(),
            "json": {command: json_keys(command) for command in COMMANDS},
            "csv": {command: csv_columns(command) for command in COMMANDS},
            "report files": sorted(p.as_posix() for p in Path("report").rglob("*.*")),
            "models": model_arguments(),
            "predictions": {name: model_predictions(name) for name in model_arguments()},
            "transformations": {
                name: model_transformation(name)
                for name in model_arguments()
                if name != "consensus"  # It cannot be inverted.
            },
            "databanks": dict(fadebench.list_databanks()[["name", "hash"]].to_numpy().tolist()),
        }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(describe(), indent=1) + "\n", encoding="utf-8")
