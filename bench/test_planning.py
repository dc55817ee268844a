"""A planner's whole network takes little longer than one link."""

import numpy as np
import pandas as pd

from measure import best_process, report

PREDICT = ("-m", "fadebench", "predict")


def test_a_sheet_of_2000_links(measured_process, tmp_path):
    """Each link has its own place on the maps, and a budget with three modulations."""
    rng = np.random.default_rng(0)
    latitude, longitude = rng.uniform(37, 48, 2000), rng.uniform(-8, 20, 2000)
    sheet = {"Link": [f"MW-{number}" for number in range(2000)], "Lat A": latitude}
    sheet |= {"Lon A": longitude, "Lat B": latitude + rng.uniform(0.02, 0.1, 2000)}
    sheet |= {"Lon B": longitude, "Frequency (GHz)": rng.choice([18, 23, 38], 2000)}
    sheet |= {"Polarization": rng.choice(["H", "V"], 2000), "Rx level (dBm)": -40}
    for modulation, threshold_dbm in (("QPSK", -85), ("64QAM", -72), ("1024QAM", -60)):
        sheet[f"Threshold {modulation} (dBm)"] = threshold_dbm
    pd.DataFrame(sheet).to_excel(tmp_path / "plan.xlsx", index=False)

    one = "--frequency 23 --length 10 --polarization H --latitude 45 --longitude 9"
    single = best_process(*PREDICT, *one.split())
    whole = measured_process(
        *PREDICT, "--links", tmp_path / "plan.xlsx", "--out", tmp_path / "o.xlsx"
    )
    detail = f"{whole.seconds:.1f} s against {single.seconds:.1f} s"
    report("predict, 2,000 links", whole.seconds / single.seconds, "times one link", detail, most=3)
