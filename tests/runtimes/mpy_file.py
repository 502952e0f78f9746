"""Take the machine code of a module's viper functions out of mpy-cross's output (format 6)."""

import ast
import io
from functools import cache
from pathlib import Path

from host.flash.build import compile_module

_BYTECODE, _VIPER = 0, 2
_STR, _BYTES, _TUPLE = 5, 6, 10


def is_viper(node):
    return isinstance(node, ast.FunctionDef) and "micropython.viper" in map(
        ast.unparse, node.decorator_list
    )


@cache
def viper_code(source: Path):
    """The Cortex-M0 code of each viper function, by name."""
    tree = ast.parse(source.read_text(encoding="utf-8"))
    names = [node.name for node in ast.walk(tree) if is_viper(node)]
    if not names:
        return {}
    reader = _Reader(compile_module(source, source.name, "armv6m"))
    return dict(zip(names, reader.module(), strict=True))


class _Reader(io.BytesIO):
    def number(self):
        value, more = 0, True
        while more:
            (byte,) = self.read(1)
            value, more = value * 128 + byte % 128, byte >= 128
        return value

    def module(self):
        assert self.read(4).startswith(b"M\x06")
        names, constants = self.number(), self.number()
        for _ in range(names):
            length, built_in = divmod(self.number(), 2)
            self.read(0 if built_in else length + 1)
        for _ in range(constants):
            self.skip_constant()
        yield from self.function()
        assert not self.read()

    def skip_constant(self):
        (kind,) = self.read(1)
        if kind == _TUPLE:
            for _ in range(self.number()):
                self.skip_constant()
        elif kind >= _STR:
            self.read(self.number() + (1 if kind in (_STR, _BYTES) else 0))

    def function(self):
        size, flags = divmod(self.number(), 8)
        has_children, kind = divmod(flags, 4)
        code = self.read(size)
        assert kind in (_BYTECODE, _VIPER)
        if kind == _VIPER:
            self.number()  # its scope flags
            yield code
        for _ in range(self.number() if has_children else 0):
            yield from self.function()
