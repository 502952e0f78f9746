"""Records a chest strap from its notifications, whatever carries them."""

import math
import time
from collections.abc import Callable, Iterable
from enum import IntEnum

from edge.protocol import SETTLE_S
from host.beats import MAX_RR_MS, MIN_RR_MS
from host.errors import InputError
from host.io.store import StoreWriter
from host.link.strap.measurement import Measurement
from host.link.strap.polar import EcgStream
from host.link.strap.timeline import HOLD_S, LOST, Break, Timeline
from host.link.strap.windows import StrapWindows
from host.link.updates import Beat, Gap, Listener, Status, Update
from host.recording import Event

_SILENCE_S = 5.0
_COMMIT_S = 1.0
_STATUS_EVERY_S = 5.0
_SETTLED_S = HOLD_S + 4.5  # a beat is seldom reported later than this
_RATE_ONLY = 30  # notifications with a rate and no interval, after which none is expected
_AWAY = "strap not connected"
_NO_CONTACT = "no skin contact"


class Tag(IntEnum):
    """The first byte of a message says which characteristic the rest came from."""

    HEART_RATE = 0
    BATTERY = 1
    POLAR_ECG = 2


def recorded_strap(store: StoreWriter) -> str | None:
    """The name of the strap that a recording came from, if any."""
    name: str | None = store.get("strap")
    return name


class StrapSession:
    """Like `Session`, but `receive` takes one whole message at a time, as soon as it arrives.

    The recording's clock is this computer's, from the first notification. Nothing is ever sent.
    """

    when_lost = "Link lost. A strap keeps no beats, so this will be a gap; reconnecting."
    when_silent = "The strap sends nothing. Moisten it, and check its battery."

    def __init__(
        self,
        store: StoreWriter,
        listener: Listener | None = None,
        *,
        name: str = "a chest strap",
        duration_s: float | None = None,
        ecg: bool = False,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        if duration_s is not None and not duration_s > 0:
            raise InputError(f"The duration must be more than 0 seconds, not {duration_s:g}.")
        if (store.duration_s or store.get("device")) and recorded_strap(store) != name:
            raise InputError(
                f"{store.path} was recorded from {store.get('device', 'another device')}, and "
                f"this is {name}. Connect that one, or choose another file."
            )
        self.ecg = ecg
        self.status: Status | None = None
        self._store, self._listener, self._name = store, listener, name
        self._limit_s = duration_s or math.inf
        self._clock, self._wall_clock = clock, wall_clock
        self._last_beat_s: float | None = store.get("strap_last_beat_s")
        self._timeline = Timeline(self._last_beat_s)
        self._stream = EcgStream(store.get("strap_ecg_hz"))
        self._windows = StrapWindows(store.duration_s)
        self._zero_s: float | None = None  # on `clock`
        self._cause = _AWAY  # of the next break
        self._gap: str | None = None  # the cause of the break before the next beat
        self._battery_pct: int | None = None
        self._heard_s = self._committed_s = self._status_stored_s = -math.inf
        self._rates_alone = 0.0
        self._follow_wall_clock()

    def reconnect(self) -> None:
        """Start over on a transport that was opened anew. What the strap sent meanwhile is lost."""
        self._interrupt(_AWAY)
        self._stream.interrupt()
        self._heard_s = -math.inf
        self._follow_wall_clock()

    @property
    def connected(self) -> bool:
        return self._clock() - self._heard_s < _SILENCE_S

    @property
    def finished(self) -> bool:
        return self._store.duration_s >= self._limit_s

    def now_s(self) -> float:
        return 0.0 if self._zero_s is None else self._clock() - self._zero_s

    def mark(
        self,
        label: str,
        onset_s: float | None = None,
        duration_s: float = 0.0,
        details: tuple[tuple[str, str], ...] = (),
    ) -> Event:
        """Store a marker or a labelled segment, which starts now unless told otherwise."""
        event = Event(self.now_s() if onset_s is None else onset_s, duration_s, label, details)
        self._store.add_event(event)
        self._store.commit()
        self._tell(event)
        return event

    def receive(self, data: bytes) -> bytes:
        tag, packet = data[0] if data else None, data[1:]
        if tag == Tag.HEART_RATE:
            self._take_measurement(packet)
        elif tag == Tag.BATTERY and len(packet) == 1 and packet[0] <= 100:
            self._battery_pct = packet[0]
        elif tag == Tag.POLAR_ECG and self.ecg:
            self._hear()
            self._stream.add(self.now_s(), packet)
            self._write_ecg()
        return self.poll()

    def poll(self) -> bytes:
        self._write(self._timeline.due(self.now_s()))
        if self._clock() - self._committed_s >= _COMMIT_S and self._zero_s is not None:
            self._committed_s = self._clock()
            self._settle(self.now_s() - _SETTLED_S)
            self._store.commit()
        return b""

    def close(self) -> bytes:
        """Write what is held back, and commit. The store stays open."""
        self._write(self._timeline.flush())
        self._write_ecg(final=True)
        if self._zero_s is not None:
            self._settle(self.now_s())
            if self._store.duration_s - (self._last_beat_s or 0.0) > _SETTLED_S:
                self._write_gap(self._store.duration_s, _NO_CONTACT if self.connected else _AWAY)
        self._store.commit()
        return b""

    def _follow_wall_clock(self) -> None:
        """Only the wall clock runs between recorders, and on some systems during sleep."""
        if (zero_unix_s := self._store.get("strap_zero_unix_s")) is not None:
            now_s = max(self._wall_clock() - zero_unix_s, self._store.duration_s)
            if self._zero_s is None or now_s > self.now_s() + 1:
                self._zero_s = self._clock() - now_s

    def _hear(self) -> None:
        self._heard_s = self._clock()
        if self._zero_s is None:
            self._zero_s = self._heard_s
            self._store.set("strap", self._name)
            self._store.set("device", self._name)
            self._store.set("strap_zero_unix_s", self._wall_clock())
            self._store.add_clock(0.0, self._wall_clock())

    def _take_measurement(self, packet: bytes) -> None:
        try:
            measurement = Measurement.parse(packet)
        except ValueError:
            self._interrupt(LOST)
            return
        self._hear()
        loose = measurement.contact is False
        if loose:
            self._interrupt(_NO_CONTACT)
        else:
            self._timeline.add(self.now_s(), measurement.rr_s)
            self._expect_intervals(measurement)
        self._report(loose)

    def _expect_intervals(self, measurement: Measurement) -> None:
        self._rates_alone += -math.inf if measurement.rr_s else bool(measurement.rate_bpm)
        if self._rates_alone >= _RATE_ONLY and self._last_beat_s is None:
            raise InputError(
                f"No RR intervals come from {self._name}, only a heart rate, which is of no use "
                "for variability. Most watches are like that: use a chest strap."
            )

    def _report(self, loose: bool) -> None:
        # Unless it is behind, listeners take it that all beats SETTLE_S before a status are told.
        time_s = min(self.now_s(), self._store.duration_s + SETTLE_S)
        late = (self._last_beat_s or 0.0) + SETTLE_S < time_s
        changed = self.status is None or self.status.leads_off != loose
        self.status = Status(time_s, None, self._battery_pct, loose, self._timeline.held * late)
        if changed or time_s - self._status_stored_s >= _STATUS_EVERY_S:
            self._store.add_status(time_s, None, self._battery_pct, loose)
            self._status_stored_s = time_s
        self._tell(self.status)

    def _interrupt(self, cause: str) -> None:
        self._write(self._timeline.flush())
        self._cause = cause

    def _settle(self, time_s: float) -> None:
        self._store.extend_to(min(time_s, self._limit_s))

    def _write(self, steps: Iterable[Break | float]) -> None:
        for step in steps:
            if isinstance(step, Break):
                self._gap = step.cause or self._cause
            elif step >= self._limit_s:
                self._settle(step)
            else:
                self._write_beat(step)

    def _write_beat(self, time_s: float) -> None:
        last_s, cause = self._last_beat_s, self._gap
        rr_ms = math.nan
        if last_s is not None and cause:
            self._write_gap(time_s, cause)
        elif last_s is not None and last_s >= 0:
            rr_ms = round((time_s - last_s) * 1000 * 1e6) / 1e6  # as numpy rounds
        self._store.add_beat(time_s)
        self._store.set("strap_last_beat_s", time_s)
        self._last_beat_s, self._gap = time_s, None
        if time_s >= 0:
            self._tell(Beat(time_s, rr_ms if MIN_RR_MS <= rr_ms <= MAX_RR_MS else math.nan))
            for window in self._windows.beat(time_s, math.isnan(rr_ms)):
                self._tell(window)

    def _write_gap(self, end_s: float, cause: str) -> None:
        """From the last beat, or from the gap that an earlier recorder ended with."""
        start_s = self._last_beat_s or 0.0
        start_s = max(start_s, self._store.get("strap_gap_end_s", start_s))
        if start_s < end_s:
            self._store.add_gap(start_s, end_s, cause)
            self._store.set("strap_gap_end_s", end_s)
            self._tell(Gap(start_s, end_s, cause))

    def _write_ecg(self, final: bool = False) -> None:
        for signal in self._stream.take(final):
            if signal.start_s < self._limit_s:
                self._store.set("ecg_unit", "uV")
                self._store.set("strap_ecg_hz", signal.fs_hz)
                self._store.add_samples("ecg", signal.start_s, signal.fs_hz, signal.samples)
                self._tell(signal)

    def _tell(self, update: Update) -> None:
        if self._listener:
            self._listener(update)
