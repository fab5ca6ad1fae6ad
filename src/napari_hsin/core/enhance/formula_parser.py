"""Turn a typed formula into a function of arrays. Python parses it, and only what is listed here is ever done."""

from __future__ import annotations

import ast
import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

#: Takes the planes that a formula names, in the order in which they were asked for.
Term: TypeAlias = Callable[[Sequence[np.ndarray]], np.ndarray]
#: Gives the term for a name, in a scene if one is named. It raises ValueError for one that it does not know.
Resolver: TypeAlias = Callable[[str | None, str], Term]

_MOST_LETTERS = 1000
_MOST_DEPTH = 100


def _all(*parts: np.ndarray) -> np.ndarray:
    return reduce(np.logical_and, parts)


def _any(*parts: np.ndarray) -> np.ndarray:
    return reduce(np.logical_or, parts)


_OPERATORS: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: _all,
    ast.Or: _any,
    ast.BitAnd: _all,
    ast.BitOr: _any,
    ast.Not: np.logical_not,
    ast.Invert: np.logical_not,
}
#: Each with the fewest and the most values that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., np.ndarray], int, int]] = {
    "abs": (np.abs, 1, 1),
    "sqrt": (np.sqrt, 1, 1),
    "exp": (np.exp, 1, 1),
    "log": (np.log, 1, 1),
    "log10": (np.log10, 1, 1),
    "min": (lambda *parts: reduce(np.minimum, parts), 2, _MOST_LETTERS),
    "max": (lambda *parts: reduce(np.maximum, parts), 2, _MOST_LETTERS),
    "mean": (lambda *parts: reduce(np.add, parts) / len(parts), 2, _MOST_LETTERS),
    "clip": (np.clip, 3, 3),
    "where": (np.where, 3, 3),
}


class FormulaError(ValueError):
    """Its first line says what is wrong, and the next two point at the place."""

    def __init__(self, cause: str, formula: str = "", start: int = 0, end: int = 0) -> None:
        self.span = (start, max(end, start + 1))
        marks = " " * start + "^" * (self.span[1] - start)
        super().__init__(f"{cause}, at letter {start + 1} of the formula\n{formula}\n{marks}" if formula else cause)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, 1)
    return f" (did you mean {by_lower[close[0]]}?)" if close else ""


def compiled(formula: str, resolve: Resolver) -> Term:
    if not isinstance(formula, str) or not formula.strip() or len(formula) > _MOST_LETTERS:
        raise FormulaError(f"a formula must be text of 1 to {_MOST_LETTERS} letters, such as (nir - red) / (nir + red)")
    return _Parser(formula, resolve).whole()


class _Parser:
    def __init__(self, formula: str, resolve: Resolver) -> None:
        self._formula = re.sub(r"\s", " ", formula).strip()
        self._resolve = resolve
        # 850nm is no name in Python, so it becomes nm850, which is as long, with an underscore for its point.
        plain = self._formula.translate(str.maketrans("−–×·÷", "--**/"))
        self._code = re.sub(r"""("[^"]*"|'[^']*')|(?<!\w)(\d+(?:\.\d+)?)( ?)nm\b""", self._as_name, plain)

    @staticmethod
    def _as_name(found: re.Match[str]) -> str:
        return found[1] or f"nm{found[2].replace('.', '_')}{found[3]}"

    def whole(self) -> Term:
        try:
            tree = ast.parse(self._code, mode="eval")
        except SyntaxError as error:
            start = min((error.offset or len(self._code) + 1) - 1, len(self._code))
            cause = "something is missing or out of place" if error.msg.startswith("invalid syntax") else error.msg
            raise FormulaError(cause, self._formula, start) from None
        except (ValueError, RecursionError, MemoryError):
            raise FormulaError("the formula cannot be read") from None
        return self._term(tree.body, 0)

    def _error(self, node: ast.expr, cause: str) -> FormulaError:
        start, end = (len(self._code.encode()[:at].decode()) for at in (node.col_offset, node.end_col_offset))
        return FormulaError(cause, self._formula, start, end)

    def _term(self, node: ast.expr, depth: int) -> Term:
        def applied(function: Callable[..., np.ndarray], *nodes: ast.expr) -> Term:
            terms = [self._term(part, depth + 1) for part in nodes]
            return lambda planes: np.asarray(function(*(term(planes) for term in terms)), planes[0].dtype)

        if depth > _MOST_DEPTH:
            raise self._error(node, f"over {_MOST_DEPTH} operations lie within each other")
        match node:
            case ast.Constant(int(number) | float(number)) if abs(number) < 1e300:
                return lambda planes: np.asarray(number, planes[0].dtype)
            case ast.Name(name) | ast.Constant(str(name)):
                return self._named(node, None, name)
            case ast.Attribute(ast.Name(scene), name) | ast.Subscript(ast.Name(scene), ast.Constant(str(name))):
                return self._named(node, scene, name)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return applied(_OPERATORS[type(operator)], left, right)
            case ast.BinOp(op=ast.BitXor()):
                raise self._error(node, "write ** for a power")
            case ast.UnaryOp(sign, operand):
                return applied(_OPERATORS[type(sign)], operand)
            case ast.BoolOp(joint, values):
                return applied(_OPERATORS[type(joint)], *values)
            case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
                if any(isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr) for side in others):
                    raise self._error(node, "put each comparison in brackets, or write 'and' and 'or'")
                compare = [_OPERATORS[type(test)] for test in tests]
                return applied(lambda *v: _all(*(c(*v[i : i + 2]) for i, c in enumerate(compare))), left, *others)
            case ast.Call(ast.Name(name) as called, arguments, []):
                if name not in FUNCTIONS:
                    raise self._error(called, f"there is no function {name!r}; there are {', '.join(FUNCTIONS)}")
                function, fewest, most = FUNCTIONS[name]
                if not fewest <= len(arguments) <= most:
                    raise self._error(node, f"{name} takes {fewest}{' or more' * (most > fewest)} values")
                return applied(function, *arguments)
        raise self._error(node, "a formula may have only bands, numbers, arithmetic, comparisons and functions")

    def _named(self, node: ast.expr, scene: str | None, name: str) -> Term:
        try:
            return self._resolve(scene, name)
        except ValueError as error:
            raise self._error(node, str(error).partition(", at letter")[0]) from None
