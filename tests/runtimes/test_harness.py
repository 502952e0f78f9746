"""The harness must catch the faults that it is there for."""

import importlib.util
from array import array

import pytest

from tests.runtimes.cortex_m0 import CortexM0, KernelFault
from tests.runtimes.interpreter import needs_micropython, run_micropython
from tests.runtimes.small_ints import with_small_ints

FAULTY = """
import sys
if sys.implementation.name != "micropython":
    from edge.compat import micropython, ptr32

@micropython.viper
def square(x: int) -> int:
    return x * x >> 8

@micropython.viper
def boxed(x: int) -> int:
    return int(abs(x))

@micropython.viper
def fill(target: ptr32, count: int) -> int:
    for i in range(count):
        target[i] = (i - 3) // 2
    return count

def plain(x):
    return x * x >> 8
"""


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    path = tmp_path_factory.mktemp("kernels") / "faulty.py"
    path.write_text(FAULTY, encoding="utf-8")
    spec = importlib.util.spec_from_file_location("faulty", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_emulator_overflows_as_a_board_does(faulty):
    square = CortexM0().convert(faulty.square)
    assert square(1000) == faulty.square(1000)
    assert square(2**16 + 16) == (2**21 + 256) >> 8 != faulty.square(2**16 + 16)


def test_the_emulator_refuses_python_objects(faulty):
    with pytest.raises(KernelFault, match="Python objects"):
        CortexM0().convert(faulty.boxed)(-1)


def test_the_emulator_writes_buffers_back_and_guards_their_ends(faulty):
    fill, target = CortexM0().convert(faulty.fill), array("i", [9] * 4)
    fill(target, 4)
    assert list(target) == [-2, -1, -1, 0]
    with pytest.raises(KernelFault, match="outside"):
        fill(target, 5)


def test_counts_grow_with_the_work(faulty):
    counts = []
    for rounds in (10, 20, 30):
        core = CortexM0(counting=True)
        core.convert(faulty.fill)(array("i", [0] * rounds), rounds)
        assert core.helper_calls == rounds + 3  # a division each; two arguments and the result
        assert core.instructions < core.cycles < 2.5 * core.instructions
        counts.append(core.instructions)
    assert counts[2] - counts[1] == counts[1] - counts[0] > 100


def test_large_intermediate_values_are_caught(faulty):
    plain = with_small_ints(faulty).plain
    assert plain(2**15 - 1) == faulty.plain(2**15 - 1)
    with pytest.raises(OverflowError):
        plain(2**15)


@needs_micropython
def test_a_hard_handler_may_not_allocate():
    script = """
        import machine, time
        machine.Timer(-1).init(mode=1, freq=100, callback=lambda _: [0], hard=True)
        time.sleep_ms(20)
    """
    with pytest.raises(AssertionError, match="MemoryError"):
        run_micropython(script, stand_ins=True)
