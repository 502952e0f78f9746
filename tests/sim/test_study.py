from collections import Counter

import numpy as np
import pytest
from scipy import stats

from sim.rhythm import simulate_rhythm
from sim.scenario import ScenarioError
from sim.study import EFFECTS, Design, plan_study


def features(rr_ms):
    """One for each kind of effect: rate, slow and fast variability, and quadratic dependence."""
    centred = rr_ms - rr_ms.mean()
    return [
        np.log(rr_ms.mean()),
        np.log(np.convolve(centred, np.ones(4) / 4, "valid").std()),
        np.log(np.diff(rr_ms, 2).std() / rr_ms.mean() ** 2),
        np.corrcoef(centred[1:], centred[:-1] ** 2)[0, 1],
    ]


def differences(design):
    """Effect minus control, for each subject."""
    rows = []
    for subject in plan_study(design):
        rhythm = simulate_rhythm(subject.scenario, subject.duration_s)
        found = {
            t.state.label: features(rhythm.between(t.onset_s, t.onset_s + t.duration_s).rr_ms)
            for t in subject.trials
        }
        rows.append(np.subtract(found["effect"], found["control"]))
    return np.array(rows)


@pytest.mark.parametrize(
    ("effect", "moved"),
    [
        ("rate", [True, False, False, False]),
        ("variability", [False, True, True, False]),
        ("respiratory", [False, False, True, False]),
        ("nonlinear", [False, False, False, True]),
    ],
)
def test_each_effect_moves_its_own_features_and_no_others(effect, moved):
    found = differences(Design(effect=effect, subjects=40))
    size = abs(found.mean(axis=0)) / found.std(axis=0)
    assert (size[moved] > 1.2).all()
    assert (size[np.invert(moved)] < 0.6).all()


@pytest.mark.parametrize("size", [0.5, 2])
def test_the_effect_size_scales_the_logarithm(size):
    found = differences(Design(effect="rate", effect_size=size, subjects=80, trial_s=50))
    assert found[:, 0].mean() == pytest.approx(size * np.log(66 / 74), rel=0.15)


def test_without_an_effect_p_values_are_uniform():
    found = differences(Design(effect="rate", effect_size=0, subjects=240, trial_s=50))
    p_values = stats.ttest_1samp(found.reshape(30, 8, 4), 0, axis=1).pvalue
    assert stats.kstest(p_values.ravel(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("effect", EFFECTS)
def test_each_trial_holds_its_state_throughout(effect):
    for subject in plan_study(Design(effect=effect, effect_size=5, subjects=3, trials=2)):
        assert subject.trials[0].state.label == "baseline"
        for trial in subject.trials:
            ends_s = np.array([trial.onset_s, trial.onset_s + trial.duration_s])
            rates_bpm = subject.scenario.course("heart_rate_bpm", ends_s)
            assert rates_bpm == pytest.approx(trial.state.heart_rate_bpm)
            assert ends_s[1] < subject.duration_s


def test_classes_are_balanced_and_shuffled():
    subjects = plan_study(Design(effect="quadrants", subjects=5, trials=6))
    orders = {tuple(trial.state.label for trial in subject.trials[1:]) for subject in subjects}
    assert len(orders) == 5
    assert all(Counter(o) == {"HVHA": 6, "LVHA": 6, "HVLA": 6, "LVLA": 6} for o in orders)


def test_between_subjects_each_has_one_class_and_sex_does_not_follow_it():
    subjects = plan_study(Design(subjects=8, trials=3, between_subjects=True))
    cells = Counter((s.sex, *{t.state.label for t in s.trials[1:]}) for s in subjects)
    assert cells == {(sex, label): 2 for sex in "FM" for label in ("rest", "mental-load")}


def test_subjects_differ_and_stay_the_same_in_a_larger_study():
    subjects = plan_study(Design(subjects=300))
    rates_bpm = [subject.scenario.state.heart_rate_bpm for subject in subjects]
    assert np.log(rates_bpm).std() == pytest.approx(0.103, rel=0.12)
    assert subjects[:4] == plan_study(Design(subjects=4))
    assert subjects[:4] != plan_study(Design(seed=1, subjects=4))


def test_an_unknown_effect_lists_the_known_ones():
    with pytest.raises(ScenarioError, match="rate, variability"):
        Design(effect="joy")
