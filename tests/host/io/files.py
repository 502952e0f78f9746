"""Small recordings to write into files."""

import struct
from functools import cache

import numpy as np

from sim.ecg import simulate_ecg
from sim.scenario import Scenario


def intervals_ms(count=60, seed=0, mean_ms=900):
    rng = np.random.default_rng(seed)
    return np.rint(mean_ms + 80 * np.sin(1.3 * np.arange(count)) + rng.normal(0, 30, count))


@cache
def ecg(fs_hz=250.0, duration_s=40):
    return simulate_ecg(Scenario(seed=3), duration_s, fs_hz)


def breathing(fs_hz=250.0, duration_s=40):
    return np.sin(2 * np.pi * 0.25 * np.arange(round(fs_hz * duration_s)) / fs_hz)


def known(recording):
    rr_ms = recording.beats.rr_ms
    return rr_ms[~np.isnan(rr_ms)]


def lines(*columns, header=None, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def fit_bytes(messages):
    """Messages are ("record", seconds since 1989) or ("hrv", up to five intervals in ms)."""
    from fitdecode.utils import compute_crc

    body = struct.pack("<BBBHB3B", 0x40, 0, 0, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BBBHB3B", 0x41, 0, 0, 78, 1, 0, 10, 0x84)
    for name, value in messages:
        if name == "record":
            body += struct.pack("<BI", 0, value)
        else:
            body += struct.pack("<B5H", 1, *[*value, *[65535] * 5][:5])
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def xdf_bytes(*streams):
    """Streams are (type, stated rate, stamps, rows of floats or of strings)."""

    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, fs_hz, stamps_s, rows) in enumerate(streams, 1):
        is_text = isinstance(rows[0][0], str)
        header = (
            f"<info><name>Jane Roe</name><type>{kind}</type><channel_count>{len(rows[0])}"
            f"</channel_count><nominal_srate>{fs_hz}</nominal_srate><channel_format>"
            f"{'string' if is_text else 'float32'}</channel_format></info>"
        )
        samples = [b"\4" + struct.pack("<I", len(rows))]
        for stamp_s, row in zip(stamps_s, rows, strict=True):
            samples.append(b"\x08" + struct.pack("<d", stamp_s))
            for value in row:
                text = is_text and b"\1" + bytes([len(value)]) + value.encode()
                samples.append(text or struct.pack("<f", value))
        identity = struct.pack("<I", number)
        data += chunk(2, identity + header.encode()) + chunk(3, identity + b"".join(samples))
    return data


def edf_bytes(channels, annotations=None, bdf=False, **options):
    """Channels are {label: (samples, rate)}."""
    import edfio

    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(np.asarray(samples, float), fs_hz, label=label, physical_range=(-5, 5))
        for label, (samples, fs_hz) in channels.items()
    ]
    notes = annotations if annotations is None else [edfio.EdfAnnotation(*a) for a in annotations]
    return file(signals, annotations=notes, **options).to_bytes()
