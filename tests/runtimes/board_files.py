"""The files that a simulated board and its wearer start from."""

import json
from functools import cache

import numpy as np

from sim.ecg import simulate_ecg
from sim.scenario import Scenario

KEY = bytes(range(16))
DURATION_S = 40


@cache
def true_ecg():
    return simulate_ecg(Scenario(seed=3), DURATION_S, fs_hz=1000)


def board_files(**settings):
    """settings.json, and wearer.bin for `chips.Wearer`."""
    defaults = {"version": 1, "board": "pico-w", "name": "beatwise-test", "key": KEY.hex()}
    return {
        "settings.json": json.dumps({**defaults, **settings}).encode(),
        "wearer.bin": np.round(true_ecg().samples_mv * 1000).astype("<i2").tobytes(),
    }
