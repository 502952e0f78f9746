"""Any table of measurements: decide whether it holds intervals, beat times or signals."""

from dataclasses import dataclass

import numpy as np

from host.beats import Beats, Floats, Label
from host.errors import InputError
from host.io import guess, limits, names
from host.io.contents import Contents, LazySamples, Request, counted
from host.io.formats.clock import Clock, choose_clock, start_of
from host.io.grid import grid_of, usual_step
from host.io.intervals import add_beat_times, add_intervals, add_own_beats
from host.io.names import Role
from host.io.text.columns import Sheet
from host.io.text.layout import Kind
from host.recording import Waveform

_HEART_RATE = (
    "It holds heart rate in beats a minute, not intervals or an ECG. Variability cannot be "
    "recovered from that: export the RR intervals."
)
_NO_RATE = "It holds a sampled signal, but no sampling rate. Give the rate with --fs"
_NO_TIME = "It has no time column with a clear unit. Add one named time_s or time_ms."
_SLOWEST_SIGNAL_HZ = 15


@dataclass(frozen=True)
class _Table:
    sheet: Sheet
    contents: Contents
    request: Request
    clock: Clock | None
    values: list[int]  # the columns that hold measurements

    def role(self, column: int) -> Role:
        return names.role_of(self.sheet.columns[column].name)

    def title(self, column: int) -> str:
        """The only column's name may be a title that names a person."""
        name = self.sheet.columns[column].name
        if len(self.sheet.columns) == 1:
            is_known = self.role(column) not in (Role.UNKNOWN, Role.OTHER)
            name = (name if name.isalnum() else self.role(column).value) if is_known else ""
        return name or f"column {column + 1}"

    def head(self, column: int) -> Floats:
        return self.sheet.head[:, column]


def read_sheet(
    sheet: Sheet, request: Request, contents: Contents, stated_hz: float | None = None
) -> Contents:
    """Fill `contents`. `stated_hz` is the rate in the file's header."""
    if not len(sheet.head):
        raise InputError("It has no readable rows. Check that it is the recording, and whole.")
    clock, values = choose_clock(sheet, request.channel)
    table = _Table(sheet, contents, request, clock, values)
    if not sheet.encoding.startswith("utf"):
        contents.inferred.append(f"{sheet.encoding} text, by its look")
    if any(column.decimal == "," for column in sheet.columns):
        contents.inferred.append("decimal commas")
    if request.only_respiration and values:
        _add_signals(table, stated_hz)
    elif not values and clock:
        _add_beat_times(table, clock, stated_hz)
    elif (column := _interval_column(table, stated_hz)) is not None:
        _add_intervals(table, column)
    elif clock and _are_beat_rows(table, clock):
        _add_beat_times(table, clock, stated_hz)
    else:
        _add_signals(table, stated_hz)
    if sheet.unreadable:
        contents.warnings.append(
            f"Found no number where one belongs in {counted(sheet.unreadable, 'row')}."
        )
    if clock and contents.started_at is None:
        contents.started_at = start_of(sheet, clock, contents.origin_s)
    return contents


def _interval_column(table: _Table, stated_hz: float | None) -> int | None:
    """None if the table holds signals."""
    columns, request = _asked_for(table), table.request
    named = [column for column in columns if table.role(column) is Role.INTERVAL]
    if any(table.role(column) is Role.ECG for column in columns):
        if _is_sampled(table) or (not named and (stated_hz or not request.unit)):
            return None
    elif not named and not request.unit and (request.fs_hz or stated_hz or _is_sampled(table)):
        return None
    if len(named) > 1:  # a device's own correction would hide what ours reports
        raw = [at for at in named if not _is_processed(table.title(at))]
        named = [at for at in raw or named if guess.interval_unit(table.head(at))] or named
    if not named:
        if len(columns) > 1:
            columns = [at for at in columns if table.role(at) in (Role.UNKNOWN, Role.ECG)]
        named = [column for column in columns if _may_be_intervals(table, column)]
    if len(named) > 1 and not all(_are_alike(table, named[0], other) for other in named):
        raise InputError(
            f"Several columns could be the intervals: {names.listed([*map(table.title, named)])}. "
            "Choose one with --channel, or give --fs if they are signals."
        )
    return named[0] if named else None


def _asked_for(table: _Table) -> list[int]:
    if table.request.channel is None:
        return table.values
    titles = [table.title(column) for column in range(len(table.sheet.columns))]
    written = [column.name for column in table.sheet.columns]
    matches = names.find(table.request.channel, written) or names.find(
        table.request.channel, titles
    )
    found = [at for at in matches if at in table.values]
    if not found:
        raise InputError(
            f"It has no column {table.request.channel!r}. Give --channel one of: "
            f"{names.listed([titles[column] for column in table.values])}."
        )
    return found


def _is_processed(name: str) -> bool:
    return any(word in names.words(name) for word in ("correct", "filter", "clean", "interpol"))


def _may_be_intervals(table: _Table, column: int) -> bool:
    values = table.head(column)
    if table.request.unit:
        return len(table.values) == 1 or guess.interval_unit(values) == table.request.unit
    is_other = table.role(column) in (Role.PULSE, Role.RESPIRATION, Role.OTHER)
    is_flag = len(table.values) > 1 and bool(np.isin(guess.finite(values), (0, 1, 2, 3)).all())
    return not is_other and not is_flag and guess.are_intervals(values)


def _are_alike(table: _Table, first: int, second: int) -> bool:
    """The same intervals, perhaps in another unit."""
    a, b = (table.head(column) / guess.typical(table.head(column)) for column in (first, second))
    return bool(np.allclose(a, b, rtol=2e-3, equal_nan=True))


def _is_sampled(table: _Table) -> bool:
    """Whether rows come faster than beats can."""
    if table.clock is None:
        return False
    step = usual_step(table.clock.head)
    if table.clock.seconds is not None:
        return step * table.clock.seconds < 1 / _SLOWEST_SIGNAL_HZ
    return step < 1 / _SLOWEST_SIGNAL_HZ or (3 < step < 1000 / _SLOWEST_SIGNAL_HZ)


def _are_beat_rows(table: _Table, clock: Clock) -> bool:
    """Beat times beside other facts about each beat. A heart is never as even as a logger."""
    steps = np.diff(guess.finite(clock.head))
    name = names.words(clock.column.name)
    is_named = "peak" in name or "beat" in name
    return is_named and steps.size > 0 and not _is_sampled(table) and bool(np.ptp(steps) > 0)


def _add_intervals(table: _Table, column: int) -> None:
    sheet, contents, clock = table.sheet, table.contents, table.clock
    unit = _interval_unit(table, column)
    columns = sheet.load(limits.MAX_BEATS, "beats")
    rr_ms = columns[column][:] * (1000 if unit == "s" else 1)
    stamps_s, keep_clock = None, False
    if clock and (seconds := clock.seconds_beside(guess.typical(rr_ms) / 1000)):
        stamps_s = clock.in_seconds(columns[clock.at], seconds)[:]
        keep_clock = clock.is_own(seconds)
    if stamps_s is not None and _is_resampled(stamps_s, rr_ms):
        raise InputError(
            "Its intervals are resampled on an even clock, so single beats are lost. Export the "
            "beat-to-beat intervals, or choose the ECG with --channel."
        )
    # Polar marks the optical intervals that movement has spoilt.
    marks = (at for at, each in enumerate(sheet.columns) if names.words(each.name) == "blocker")
    spoilt = next((columns[at][:] == 1 for at in marks), None)
    labels = _labels(sheet, columns) if keep_clock else None
    if (
        stamps_s is None
        or labels is None
        or not add_own_beats(contents, Beats(stamps_s, rr_ms, labels))
    ):
        add_intervals(contents, rr_ms, stamps_s, keep_clock=keep_clock, spoilt=spoilt)


def _is_resampled(stamps_s: Floats, rr_ms: Floats) -> bool:
    step_s = usual_step(stamps_s[np.isfinite(rr_ms) & (rr_ms > 0)])
    return step_s < 0.6 * guess.typical(rr_ms) / 1000 and np.unique(stamps_s).size > 20


def _interval_unit(table: _Table, column: int) -> str:
    values, about = table.head(column), table.sheet.columns[column]
    if guess.is_heart_rate(values) and (table.request.unit != "ms" or guess.typical(values) < 200):
        raise InputError(_HEART_RATE)
    stated = {1.0: "s", 1e-3: "ms"}.get(names.seconds_per_unit(f"{about.name} {about.unit}") or 0)
    sized = guess.interval_unit(values)
    if stated and sized and stated != sized and not table.request.unit:
        raise InputError(
            f"The header says {stated}, but the values look like {sized}. Decide with --unit."
        )
    unit = table.request.unit or stated or sized or "ms"
    source = "as asked" if table.request.unit else "from the header" if stated else "by their size"
    place = f" in {table.title(column)!r}" if len(table.sheet.columns) > 1 else ""
    table.contents.inferred.append(
        f"intervals{place}, read as {'seconds' if unit == 's' else 'ms'} ({source})"
    )
    return unit


def _labels(sheet: Sheet, columns: list[LazySamples]) -> np.ndarray | None:
    """Those of our own beats.csv."""
    for column, codes in zip(sheet.columns, columns, strict=True):
        if column.kind is Kind.TEXT and names.words(column.name) == "label":
            known = [Label.__members__.get(word.upper(), 0) for word in column.words]
            return np.take(
                np.array([*known, 0], np.uint8), np.nan_to_num(codes[:], nan=-1).astype(int)
            )
    return None


def _add_beat_times(table: _Table, clock: Clock, stated_hz: float | None) -> None:
    request, contents = table.request, table.contents
    fs_hz = request.fs_hz or stated_hz
    times = guess.finite(clock.head)
    is_whole = bool((times == np.rint(times)).all())
    step = float(np.median(np.diff(times))) if times.size > 1 else np.nan
    for column in table.sheet.columns:
        is_empty = column is not clock.column and request.channel is None
        if is_empty and names.role_of(column.name) in (Role.INTERVAL, Role.ECG):
            raise InputError(f"Its column {column.name[:40]!r} holds no numbers. Export it again.")
    if "phone" in names.words(clock.column.name):
        raise InputError("It holds only times of arrival, and no intervals. Export it again.")
    has_words = any(column.kind is Kind.TEXT for column in table.sheet.columns)
    if has_words and times.size > 2 and np.median(np.abs(np.diff(times) - step)) < 1e-3 * step:
        raise InputError(
            "It holds an even clock beside text, and no measurements. Name another file."
        )
    seconds = {"s": 1.0, "ms": 1e-3}.get(request.unit or "") or clock.seconds
    if seconds is None and not is_whole and 0.2 <= step <= 3:
        seconds = 1.0
    if seconds is None and not fs_hz:
        raise InputError(
            "Its values only rise, so they are beat positions and not intervals. Give the "
            "sampling rate with --fs, or --unit if they are times."
        )
    if seconds is None and fs_hz:
        seconds, contents.knows_rate = 1 / fs_hz, True
        contents.inferred.append(f"beat positions, in samples at {fs_hz:g} Hz")
    else:
        contents.inferred.append(f"beat times, read as {names.unit_name(seconds or 1)}")
    assert seconds is not None
    time_s = clock.in_seconds(table.sheet.load(limits.MAX_BEATS, "beats")[clock.at], seconds)[:]
    first_s = float(np.min(guess.finite(time_s)[:3], initial=np.inf))
    if clock.column.kind is Kind.STAMP or not 0 <= first_s < limits.DAY_S:
        contents.origin_s = first_s
    add_beat_times(contents, time_s - contents.origin_s)


def _add_signals(table: _Table, stated_hz: float | None) -> None:
    sheet, contents, request, clock = table.sheet, table.contents, table.request, table.clock
    seconds = clock.seconds_of_samples(request, stated_hz) if clock else None
    fs_hz = request.fs_hz or stated_hz
    if not request.only_respiration:
        _refuse_other_data(table, seconds, fs_hz)
    if not (seconds or fs_hz):
        raise InputError(_NO_TIME if request.only_respiration else _NO_RATE + ".")
    columns = sheet.load(limits.MAX_SAMPLES, "samples")
    if clock and seconds:
        grid = grid_of(clock.in_seconds(columns[clock.at], seconds))
        columns, contents.origin_s = [grid.lay(column) for column in columns], grid.origin_s
        fs_hz = _rate(table, grid.fs_hz, stated_hz)
        grid.describe(contents, fs_hz)
    else:
        contents.inferred.append(f"{fs_hz:g} Hz, {'as asked' if request.fs_hz else 'as stated'}")
    assert fs_hz is not None
    contents.knows_rate = True
    for at in table.values:
        unit = names.voltage_unit(f"{sheet.columns[at].name} {sheet.columns[at].unit}")
        title = request.channel if len(sheet.columns) == 1 else None
        contents.channels.append(Waveform(columns[at], fs_hz, 0.0, title or table.title(at), unit))


def _rate(table: _Table, measured_hz: float, stated_hz: float | None) -> float:
    contents, asked_hz = table.contents, table.request.fs_hz
    if asked_hz:
        contents.inferred.append(f"{asked_hz:g} Hz, as asked")
        if abs(asked_hz / measured_hz - 1) > 1e-3:
            contents.warnings.append(
                f"The time stamps give {measured_hz:.6g} Hz, but --fs {asked_hz:g} was used."
            )
        return asked_hz
    if contents.format == "Movesense" and table.clock:
        # Its app stretches the stamps between packets: by 0.5% against its own log of pauses.
        stepped_hz = np.rint(1 / np.median(np.diff(guess.finite(table.clock.head))))
        if abs(stepped_hz / measured_hz - 1) < 0.02:
            contents.inferred.append(f"{stepped_hz:g} Hz, from the steps of the time stamps")
            return float(stepped_hz)
    differs = stated_hz and abs(stated_hz / measured_hz - 1) > 1e-5
    contents.inferred.append(
        f"{measured_hz:.6g} Hz, measured from the time stamps"
        + (f" (the header says {stated_hz:g} Hz)" if differs else "")
    )
    return measured_hz


def _refuse_other_data(table: _Table, seconds: float | None, fs_hz: float | None) -> None:
    columns = _asked_for(table)
    if not columns:
        raise InputError("It holds no column of measurements. Check that it is the recording.")
    is_fast = _is_sampled(table) or bool(table.request.fs_hz and table.request.fs_hz >= 50)
    roles = {table.role(column) for column in columns}
    if Role.ECG not in roles:
        rates = [at for at in columns if guess.is_heart_rate(table.head(at))]
        is_smooth = [np.ptp(guess.finite(table.head(at))) < 25 for at in rates]
        if (rates and not is_fast) or (rates == columns and roles == {Role.RATE}):
            raise InputError(_HEART_RATE)
        if rates == columns and all(is_smooth) and len(table.sheet.head) < 1000:
            raise InputError(_HEART_RATE)
        if table.clock and seconds and not is_fast and not fs_hz:
            raise InputError(
                "It holds neither intervals nor an ECG, only slow readings: "
                f"{names.listed([*map(table.title, columns)])}. Name another file."
            )
    if not (seconds or fs_hz) and any(guess.interval_unit(table.head(at)) for at in columns):
        raise InputError(_NO_RATE + ", or --unit if these are intervals after all.")
