"""Scores any beat correction, given as a function from `Beats` to `Beats`."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import Row, data_folder
from host.beats import Beats, Floats, Label
from host.hrv.time_domain import time_domain

Method = Callable[[Beats], Beats]

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ"
ECTOPIC_SYMBOLS = "AaJSVr"  # premature beats; fusion and escape beats count neither way
NEUTRAL_SYMBOLS = "FejnEfQ"
PACED = ("102", "104", "107", "217")
FAULTS = ("missed", "doubled", "misplaced", "mixed")
FAULT_SHARE = 0.03
SERIES_S = 300.0


def labelled_beats(folder: str, extension: str) -> dict[str, tuple[Floats, np.ndarray]]:
    """The beat times and symbols of each record."""
    import wfdb

    records = {}
    for path in sorted(data_folder(folder).glob(f"*.{extension}")):
        notes = wfdb.rdann(str(path.with_suffix("")), extension)
        symbols = np.array(notes.symbol)
        is_beat = np.isin(symbols, list(BEAT_SYMBOLS))
        records[path.stem] = notes.sample[is_beat] / notes.fs, symbols[is_beat]
    return records


def clean_series(folder: str, extension: str) -> list[Floats]:
    """Every five-minute stretch in which all beats are labelled as sinus beats."""
    series = []
    for time_s, symbols in labelled_beats(folder, extension).values():
        for start_s in np.arange(time_s[0], time_s[-1] - SERIES_S, SERIES_S):
            inside = (time_s >= start_s) & (time_s < start_s + SERIES_S)
            sinus = np.isin(symbols[inside], list("NLR")).all()
            if sinus and Beats.from_times(time_s[inside]).covered_s > SERIES_S - 3:
                series.append(time_s[inside])
    return series


def plant(time_s: Floats, fault: str, rng: np.random.Generator) -> Floats:
    """3% of the beats at random, neighbours included.

    A doubled beat has a false one 15 to 85% into the next interval. A misplaced one is early or
    late by 10 to 40% of its interval.
    """
    count = round(FAULT_SHARE * time_s.size)
    at = rng.choice(np.arange(1, time_s.size - 1), count, replace=False)
    kind = rng.integers(3, size=count) if fault == "mixed" else np.full(count, FAULTS.index(fault))
    missed, doubled, misplaced = (at[kind == k] for k in range(3))
    rr_s = np.diff(time_s)
    faulty_s = time_s.copy()
    shift = rng.uniform(0.1, 0.4, misplaced.size) * rng.choice([-1, 1], misplaced.size)
    faulty_s[misplaced] += shift * rr_s[misplaced]
    false_s = time_s[doubled] + rng.uniform(0.15, 0.85, doubled.size) * rr_s[doubled]
    return np.unique(np.concatenate([np.delete(faulty_s, missed), false_s]))


def rmssd_errors_pct(method: Method, series: list[Floats], fault: str | None) -> Floats:
    """The error of RMSSD after correction, for each series."""
    rng = np.random.default_rng(4)
    errors = []
    for time_s in series:
        truth_ms = np.sqrt(np.mean(np.diff(time_s, 2) ** 2)) * 1000
        given_s = plant(time_s, fault, rng) if fault else time_s
        errors.append(time_domain(method(Beats.from_times(given_s)))["rmssd_ms"] / truth_ms - 1)
    return 100 * np.array(errors)


def flagged_by(method: Method) -> Callable[[Floats], np.ndarray]:
    """Which of the given beats a method moved, removed or labelled as early or misplaced."""

    def flagged(time_s: Floats) -> np.ndarray:
        mended = method(Beats.from_times(time_s))
        kept = ~np.isin(mended.label, [Label.ECTOPIC, Label.MISPLACED])
        return ~np.isin(time_s.round(5), mended.time_s[kept].round(5))

    return flagged


def _neurokit(time_s: Floats, iterative: bool) -> tuple[dict, np.ndarray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import neurokit2

        peaks = np.round(time_s * 10_000).astype(int)
        return neurokit2.signal_fixpeaks(peaks, 10_000, iterative=iterative, method="Kubios")


def neurokit_correction(beats: Beats) -> Beats:
    return Beats.from_times(np.unique(_neurokit(beats.time_s, True)[1]) / 10_000)


def flagged_by_neurokit(time_s: Floats) -> np.ndarray:
    """One pass, since the indices of later passes refer to a series that has changed."""
    found, _ = _neurokit(time_s, False)
    flagged = np.zeros(time_s.size, bool)
    for kind in ("ectopic", "extra", "longshort"):
        flagged[np.array(found[kind], int)] = True
    return flagged


def ectopic_counts(flagged: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Ectopic beats found and in all, then flags that are right and in all.

    A flag on the ectopic beat or on the one after it counts: methods differ in which they mark.
    """
    ectopic = np.isin(symbols, list(ECTOPIC_SYMBOLS))
    neutral = np.isin(symbols, list(NEUTRAL_SYMBOLS))
    found = ectopic & (flagged | np.append(flagged[1:], False))
    right = flagged & (ectopic | np.append(False, ectopic[:-1]))
    wrong = flagged & ~right & ~(neutral | np.append(False, neutral[:-1]))
    return np.array([found.sum(), ectopic.sum(), right.sum(), right.sum() + wrong.sum()])


def planted_rows(
    name: str, method: Method, series: list[Floats], judged: bool, faults: tuple[str, ...] = FAULTS
) -> Iterator[Row]:
    for fault in (None, *faults):
        errors = np.abs(rmssd_errors_pct(method, series, fault))
        limit = 5 if fault else 1
        yield Row(
            f"{name}: RMSSD error, {f'3% {fault}' if fault else 'clean'}",
            f"median {np.median(errors):.2f}%, mean {errors.mean():.2f}%, "
            f"{np.mean(errors < limit):.1%} of {errors.size} series under {limit}%",
            f"mean under {limit}%" if judged else "",
            bool(errors.mean() < limit) if judged else None,
        )


def ectopic_rows(name: str, flagger: Callable[[Floats], np.ndarray]) -> Iterator[Row]:
    """Pooled over the unpaced records, with 95% intervals from resampling whole records."""
    records = labelled_beats("mitdb", "atr")
    counts = np.array(
        [
            ectopic_counts(flagger(t), symbols)
            for r, (t, symbols) in records.items()
            if r not in PACED
        ]
    )
    draws = np.random.default_rng(4).integers(len(counts), size=(2000, len(counts)))
    resampled, total = counts[draws].sum(axis=1), counts.sum(axis=0)
    for measure, column in (("sensitivity", 0), ("precision", 2)):
        low, high = np.percentile(resampled[:, column] / resampled[:, column + 1], [2.5, 97.5])
        share = total[column] / total[column + 1]
        yield Row(
            f"{name}: {measure} for the ectopic beats of mitdb",
            f"{share:.1%} of {total[column + 1]} ({low:.1%} to {high:.1%})",
        )
