import numpy as np
import pytest

from host.pointprocess import GROUPS, instant_features
from host.report.point_process import _Clock, figures
from tests.host.pointprocess.systems import ar2_intervals, beats_of


@pytest.mark.parametrize(
    ("rr_s", "model", "groups", "count"),
    [
        (ar2_intervals(200), "laguerre", GROUPS, 4),
        (ar2_intervals(2000), "ar", ["spectrum", "bispectrum"], 3),
        (ar2_intervals(106), "laguerre", [], 1),
        (np.full(200, 0.8), "laguerre", GROUPS, 1),
        (ar2_intervals(30), "laguerre", GROUPS, 0),
    ],
)
def test_there_is_a_figure_for_whatever_was_computed(rr_s, model, groups, count):
    beats = beats_of(rr_s)
    plates = figures(beats, instant_features(beats, model, groups))
    assert len(plates) == count
    assert all(plate.image.startswith('<img src="data:image/png') for plate in plates)
    assert sum(len(plate.image) for plate in plates) < 1_500_000


def test_a_long_recording_is_thinned_without_bridging_its_gaps():
    rr_s = np.ones(5001)
    rr_s[2000] = 1000
    beats = beats_of(rr_s)
    clock = _Clock(beats.time_s, instant_features(beats, groups=[]).held_s)
    thinned, centres_s = clock.thin(beats.time_s), clock.times * clock.unit_s
    in_gap = (centres_s > 2010) & (centres_s < 3000)
    assert np.isnan(thinned[in_gap]).all()
    assert thinned[centres_s < 2000] == pytest.approx(centres_s[centres_s < 2000], abs=1.1)
