"""Lab Streaming Layer, which its settings here keep on loopback."""

import json
import os
import secrets
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from host.io.store import read_store
from sim.wearable import VirtualWearable
from tests.host.web.harness import PATIENCE_S, served

SETTINGS = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
MachineAddresses = {{127.0.0.1}}
AddressesOverride = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""

# In a process of its own, since liblsl reads its settings once.
STIMULUS_PROGRAM = """
import json, time, pylsl
markers = pylsl.StreamOutlet(pylsl.StreamInfo("task", "Markers", 1, 0, "string", "task"))
[info] = pylsl.resolve_byprop("name", "beatwise-beats", timeout=60)
inlet = pylsl.StreamInlet(info)
assert markers.wait_for_consumers(60)
beats = [inlet.pull_sample(60) for _ in range(4)]
markers.push_sample(["<b>face"], beats[1][1])
beats += [inlet.pull_sample(60) for _ in range(3)]
names = sorted(each.name() for each in pylsl.resolve_byprop("type", "HRV", 4, 10))
print(json.dumps([beats, names, inlet.info().get_channel_labels()]))
"""


@pytest.mark.skipif(not find_spec("pylsl"), reason='needs the extra: pip install "beatwise[lsl]"')
def test_beats_go_out_and_markers_come_in_on_the_same_clock(tmp_path):
    settings = tmp_path / "lsl.cfg"
    settings.write_text(SETTINGS.format(session=secrets.token_hex(8)), encoding="utf-8")
    env = {"LSLAPICFG": str(settings)}
    with (
        served(tmp_path / "data", "--lsl", env=env) as owner,
        VirtualWearable(micropython=False) as wearable,
    ):
        recording = owner.record(wearable.port)
        command = [sys.executable, "-c", STIMULUS_PROGRAM]
        told = subprocess.check_output(command, env=os.environ | env, timeout=PATIENCE_S)
        owner.ok("POST", f"recordings/{recording}/stop")
        stored = read_store(owner.data / owner.recording(recording)["file"])
    beats, names, channels = json.loads(told)
    assert names == [f"beatwise-{name}" for name in ("beats", "instant", "states", "windows")]
    assert channels == ["rr_ms", "poor"]
    rr_ms = [sample[0] for sample, _ in beats[1:]]
    [first] = np.flatnonzero(stored.beats.rr_ms == rr_ms[0])
    assert stored.beats.rr_ms[first:][: len(rr_ms)].tolist() == rr_ms
    [event] = stored.events
    assert (event.label, event.details) == ("<b>face", (("stream", "task"),))
    assert np.abs(stored.beats.time_s - event.onset_s).argmin() == first  # the beat it was dated to
