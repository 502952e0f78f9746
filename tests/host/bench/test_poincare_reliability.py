import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from host.bench import poincare_reliability as study
from sim.rhythm import simulate_rhythm


def by_definition(rr_ms):
    """SD1, SD2, S, SD12, Md and Sd at lags 1 to 20."""
    rows = []
    for lag in range(1, 21):
        x, y = rr_ms[:-lag], rr_ms[lag:]
        sd1, sd2 = (np.std(v / np.sqrt(2), ddof=1) for v in (x - y, x + y))
        far = np.hypot(x - x.mean(), y - y.mean())
        rows.append([sd1, sd2, np.pi * sd1 * sd2, sd1 / sd2, far.mean(), far.std(ddof=1)])
    return np.transpose(rows)


def test_the_series_follow_the_papers_design():
    states = [study.scenario_of(0, index).state for index in range(study.SERIES)]
    couples = Counter((state.lf_ms2, state.hf_ms2) for state in states)
    assert list(couples.values()) == [30] * 40
    assert sum(state.hf_ms2 == 975 for state in states) == 600


def test_the_compiled_firmware_gives_every_window_by_definition():
    beats_s = simulate_rhythm(study.scenario_of(0, 0), 140).beat_times_s
    rr_ms, closing_s = np.diff(beats_s) * 1000, beats_s[1:]
    expected = [
        by_definition(rr_ms[(start_s <= closing_s) & (closing_s < start_s + 35)])
        for start_s in 17.5 * np.arange(7)
    ]
    found = study.fixed_point_curves(beats_s, 140)
    assert found == pytest.approx(np.swapaxes(expected, 0, 1), rel=0.005)


def test_a_value_outside_the_papers_spread_is_named():
    shifted = replace(study.PAPER, median=study.PAPER.median + np.eye(12)[3])
    errors = dict.fromkeys(["paper", "host", "fixed_point", "per_window"], study.PAPER)
    text = study.describe(errors | {"fixed_point": shifted}, 1200)
    assert "Host: 12 of 12 match. No match: none." in text
    assert "Fixed point: 11 of 12 match. No match: auc(SD12)." in text


def test_the_command_comes_near_the_table(beatwise, monkeypatch, tmp_path):
    monkeypatch.setattr(study, "SERIES", 24)
    outcome = beatwise("reproduce", "poincare-reliability", "-o", tmp_path)
    assert outcome.code == 0
    assert "from 24 simulated" in outcome.out
    assert "50%" in outcome.err
    assert (tmp_path / "poincare-reliability.png").read_bytes().startswith(b"\x89PNG")
    text = (tmp_path / "poincare-reliability.csv").read_text(encoding="utf-8")
    rows = {row.pop("descriptor"): row for row in csv.DictReader(text.splitlines())}
    for name, paper in {"auc(SD1)": 8.14, "auc(S)": 17.38, "auc(Sd)": 23.5}.items():
        assert float(rows[name]["paper_median_pct"]) == paper
        assert float(rows[name]["host_median_pct"]) == pytest.approx(paper, rel=0.2)
    assert float(rows["auc(SD12)"]["host_median_pct"]) < 1.4
    for row in rows.values():
        assert abs(float(row["host_median_pct"]) - float(row["fixed_point_median_pct"])) < 0.1
