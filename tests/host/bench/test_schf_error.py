import csv
from dataclasses import replace

import pytest

from host.bench import schf_error as study


@pytest.fixture(scope="module")
def errors():
    return study.measure(seed=0, cases=16, realisations=1)


def test_the_reference_is_the_power_that_was_put_in(errors):
    assert abs(errors.reference_pct.mean(axis=0)).max() < 5


def test_schf_errs_least_at_every_ratio(errors):
    size = {band: abs(pct).mean(axis=0) for band, pct in errors.pct.items()}
    assert (size["schf"] < size["centred"]).all()
    assert (size["centred"] < size["classic"]).all()


def test_a_claim_that_fails_is_named_with_its_ratios(errors):
    worse = errors.pct["schf"] * 0
    worse[:, [2, 7]] = 500
    text = study.describe(replace(errors, pct=errors.pct | {"schf": worse}))
    assert "smallest error of the three bands: DOES NOT MATCH at LF/HF 2, 30." in text


def test_the_command_writes_the_table_and_the_figure(beatwise, monkeypatch, tmp_path):
    monkeypatch.setattr(study, "CASES", 2)
    monkeypatch.setattr(study, "REALISATIONS", 2)
    outcome = beatwise("reproduce", "schf-error", "-o", tmp_path)
    text = (tmp_path / "schf-error.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["lf_hf"] for row in rows] == ["0.5", "1", "2", "5", "10", "15", "20", "30"]
    assert f"{float(rows[0]['classic_mean_pct']):.1f} ± " in outcome.out
    assert (tmp_path / "schf-error.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_study_lists_the_known_ones(beatwise):
    outcome = beatwise("reproduce", "everything")
    assert outcome.code == 2
    assert "schf-error" in outcome.err
