"""Find arithmetic that would allocate on a board, where a small int has 31 bits.

The unix port has 63, so it cannot show this.
"""

import ast
import inspect
from types import SimpleNamespace

from tests.runtimes.mpy_file import is_viper


def _checked(value):
    if isinstance(value, int) and not -(2**30) <= value < 2**30:
        raise OverflowError(f"{value} is no small int")
    return value


class _Watch(ast.NodeTransformer):
    def visit_FunctionDef(self, node):
        return node if is_viper(node) else self.generic_visit(node)

    def visit_BinOp(self, node):
        return ast.Call(ast.Name("_checked", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        check = ast.parse(f"_checked({ast.unparse(node.target)})").body[0]
        return [self.generic_visit(node), check]


def with_small_ints(module):
    """A copy of the module whose bytecode raises OverflowError for any larger result."""
    tree = ast.fix_missing_locations(_Watch().visit(ast.parse(inspect.getsource(module))))
    names = {"_checked": _checked, "__name__": module.__name__}
    exec(compile(ast.unparse(tree), module.__file__, "exec"), names)
    return SimpleNamespace(**names)
