"""Run the code that mpy-cross emits for a Pico on an emulated Cortex-M0."""

import inspect
import struct
from pathlib import Path
from types import FunctionType

import unicorn
from unicorn import arm_const

from tests.runtimes.mpy_file import viper_code

# Viper reaches MicroPython through its function object, a context, a constant table and then a
# table of helpers. Here each of the first three is a page full of pointers to the next.
_FUNCTION, _CONTEXT, _CONSTANTS, _TABLE, _HELPERS, _RETURN, _ARGUMENTS = range(
    0x1000, 0x8000, 0x1000
)
_CODE, _STACK, _DATA, _END = 0x10000, 0x40000, 0x40000, 0x100000
_HELPER_COUNT = 128
_TO_NATIVE, _TO_OBJECT, _FLOOR_DIVIDE, _MODULO = 3, 4, 46, 47
_FENCE = b"\xa5" * 64
_SMALL_INTS = range(-(2**30), 2**30)
_R0, _R1 = arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1


class KernelFault(AssertionError):
    """A kernel did what on a board would allocate or corrupt memory."""


class CortexM0:
    """With `counting`, it adds up `instructions`, `cycles` and `helper_calls`, and runs slower.

    Cycles follow the Cortex-M0+ timings, with every branch taken and no wait states.
    """

    def __init__(self, counting=False):
        self.instructions = self.cycles = self.helper_calls = 0
        self._free = _CODE
        self._entries = {}
        self._costs = {}
        self._cpu = cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        cpu.mem_map(_FUNCTION, _END - _FUNCTION)
        for page in (_FUNCTION, _CONTEXT, _CONSTANTS):
            self._store(page, [page + 0x1000] * 256)
        self._store(_TABLE, [_HELPERS + 2 * index + 1 for index in range(_HELPER_COUNT)])
        cpu.mem_write(_HELPERS, struct.pack("<H", 0x4770) * _HELPER_COUNT)  # BX LR
        # Arguments come as machine words, so the two conversions have nothing to do.
        for first, last in ((0, _TO_NATIVE - 1), (_TO_OBJECT + 1, _HELPER_COUNT - 1)):
            span = {"begin": _HELPERS + 2 * first, "end": _HELPERS + 2 * last}
            cpu.hook_add(unicorn.UC_HOOK_CODE, self._help, **span)
        if counting:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count)

    def convert(self, function):
        """A drop-in for a viper kernel, or for a plain function that calls kernels by name."""
        code = viper_code(Path(inspect.getfile(function))).get(function.__name__)
        if code is None:
            names = dict(function.__globals__)
            for name in function.__code__.co_names:
                if isinstance(names.get(name), FunctionType):
                    names[name] = self.convert(names[name])
            return FunctionType(function.__code__, names)
        if code not in self._entries:
            self._entries[code] = self._free
            self._cpu.mem_write(self._free, code)
            self._free += (len(code) + 7) & ~3
        entry = self._entries[code]
        return lambda *arguments: self._call(function.__name__, entry, arguments)

    def _call(self, name, entry, arguments):
        cpu, words, buffers, free = self._cpu, [], [], _DATA
        for argument in arguments:
            if isinstance(argument, int):
                words.append(_small(name, argument))
                continue
            view = memoryview(argument).cast("B")
            cpu.mem_write(free, _FENCE + bytes(view) + _FENCE)
            words.append(free + len(_FENCE))
            buffers.append((free, view))
            free += (len(view) + 2 * len(_FENCE) + 3) & ~3
        self._store(_ARGUMENTS, words)
        cpu.reg_write(_R0, _FUNCTION)
        cpu.reg_write(_R1, len(words))
        cpu.reg_write(arm_const.UC_ARM_REG_R2, 0)
        cpu.reg_write(arm_const.UC_ARM_REG_R3, _ARGUMENTS)
        cpu.reg_write(arm_const.UC_ARM_REG_SP, _STACK)
        cpu.reg_write(arm_const.UC_ARM_REG_LR, _RETURN + 1)
        cpu.emu_start(entry + 1, _RETURN, count=50_000_000)
        if cpu.reg_read(arm_const.UC_ARM_REG_PC) != _RETURN:
            raise KernelFault(f"{name} does not return")
        for address, view in buffers:
            after = cpu.mem_read(address, len(view) + 2 * len(_FENCE))
            if not (after.startswith(_FENCE) and after.endswith(_FENCE)):
                raise KernelFault(f"{name} writes outside a buffer")
            view[:] = after[len(_FENCE) : -len(_FENCE)]
        return _small(name, self._signed(_R0))

    def _store(self, address, words):
        self._cpu.mem_write(address, struct.pack(f"<{len(words)}i", *words))

    def _signed(self, register):
        value = self._cpu.reg_read(register)
        return value - (value >> 31 << 32)

    def _help(self, cpu, address, _size, _data):
        index = (address - _HELPERS) // 2
        if index not in (_FLOOR_DIVIDE, _MODULO):
            raise KernelFault(f"a kernel handles Python objects (runtime helper {index})")
        quotient, remainder = divmod(self._signed(_R0), self._signed(_R1))
        cpu.reg_write(_R0, (quotient if index == _FLOOR_DIVIDE else remainder) & 0xFFFFFFFF)

    def _count(self, cpu, address, size, _data):
        if address < _CODE:
            self.helper_calls += address != _RETURN
            return
        if (address, size) not in self._costs:
            self._costs[address, size] = _cost(cpu.mem_read(address, size))
        instructions, cycles = self._costs[address, size]
        self.instructions += instructions
        self.cycles += cycles


def _small(name, value):
    if value not in _SMALL_INTS:
        raise KernelFault(f"{name} takes or returns {value}, which is no small int on a board")
    return value


def _cost(code):
    cycles = []
    halfwords = (value for (value,) in struct.iter_unpack("<H", code))
    for opcode in halfwords:
        if opcode >= 0xE800:  # BL, the only 32-bit instruction that viper emits
            next(halfwords)
            cycles.append(3)
        elif opcode & 0xF600 == 0xB400:  # PUSH or POP; popping the PC branches too
            cycles.append(1 + (opcode & 0x1FF).bit_count() + 2 * (opcode >> 8 == 0xBD))
        elif 0x4700 <= opcode < 0xA000 or opcode >= 0xD000:  # loads, stores and branches
            cycles.append(2)
        else:
            cycles.append(1)
    return len(cycles), sum(cycles)
