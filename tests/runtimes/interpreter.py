"""Run a script on real MicroPython (the unix port)."""

import json
import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

import edge
from sim.wearable.engines import has_micropython

ROOT = Path(edge.__file__).parents[1]
STAND_INS = Path(__file__).with_name("stand_ins")
MICROPYTHON = [sys.executable, "-m", "micropython_unix"]

needs_micropython = pytest.mark.skipif(
    not has_micropython(), reason="MicroPython has no wheel for this platform"
)


def environment(*folders):
    """For a MicroPython that imports from `folders` alone."""
    return {**os.environ, "MICROPYPATH": ":".join(map(str, folders))}


def run_micropython(script, given=None, *, files=None, stand_ins=False, heap="16M"):
    """Run `script` in an empty folder with `given` defined, and return what it leaves in `result`.

    Both travel as JSON. `files` maps names to bytes. With `stand_ins`, `machine` and `time` are
    those of a simulated board.
    """
    with tempfile.TemporaryDirectory() as folder:
        program = (
            "import json\ngiven = json.load(open('given.json'))\n"
            f"{textwrap.dedent(script)}\n"
            "with open('result.json', 'w') as file:\n    json.dump(result, file)\n"
        )
        contents = {"script.py": program.encode(), "given.json": json.dumps(given).encode()}
        for name, data in {**contents, **(files or {})}.items():
            Path(folder, name).write_bytes(data)
        done = subprocess.run(
            [*MICROPYTHON, "-X", f"heapsize={heap}", "script.py"],
            cwd=folder,
            env=environment(*([STAND_INS] if stand_ins else []), ROOT),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=300,
        )
        answer = Path(folder, "result.json")
        assert answer.exists(), (done.stdout + done.stderr).decode(errors="replace")
        return json.loads(answer.read_bytes())
