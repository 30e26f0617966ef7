"""Finds the calls in a Lua script and the values of their arguments, without running it.

Only numbers, strings, variables, arithmetic and comparisons are followed. Every other value is unknown, which is None.
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpuvitals.core._errors import InputError

Value = float | str | bool | None

_TOKEN = re.compile(
    r"""--\[(=*)\[.*?(?:\]\1\]|\Z) | --[^\n]* | \s+
    | (?P<token> \[(=*)\[.*?(?:\]\3\]|\Z) | "(?:\\.|[^"\\\n])*+"? | '(?:\\.|[^'\\\n])*+'?
    | 0[xX][0-9a-fA-F]+ | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? | [A-Za-z_]\w*+(?:\.[A-Za-z_]\w*+)*+
    | [=~<>]= | \.\. | . )""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
# These limits are judgements: far above real scripts, and low enough that any text is read within seconds.
_MAX_TOKENS = 100_000
_MAX_STATEMENT_TOKENS = 200
_MAX_DEPTH = 50

_UNARY_PRIORITY = 6
_BINARY: dict[str, tuple[int, Callable[[Any, Any], Value]]] = {
    "or": (1, lambda a, b: b if a is False else a),
    "and": (2, lambda a, b: a if a is False else b),
    "==": (3, operator.eq),
    "~=": (3, operator.ne),
    "<": (3, operator.lt),
    "<=": (3, operator.le),
    ">": (3, operator.gt),
    ">=": (3, operator.ge),
    "+": (4, lambda a, b: float(a) + float(b)),
    "-": (4, lambda a, b: float(a) - float(b)),
    "*": (5, lambda a, b: float(a) * float(b)),
    "/": (5, lambda a, b: float(a) / float(b)),
    "%": (5, lambda a, b: float(a) % float(b)),
    "^": (7, lambda a, b: math.pow(float(a), float(b))),
}
_UNARY: dict[str, Callable[[Any], Value]] = {"-": lambda a: -float(a), "not": lambda a: a is False}
_FUNCTIONS: dict[str, Callable[[float], int]] = {"math.floor": math.floor, "math.ceil": math.ceil}


class Call(NamedTuple):
    name: str
    line: int
    arguments: list[Value]
    is_certain: bool
    """Whether the script surely makes this call. It is false in a function, a loop or a branch that may be skipped."""
    is_in_function: bool
    """Whether the call may be made after those that follow it in the text."""


@dataclass
class _Block:
    runs: bool | None
    """Whether the block runs, or None if that is unknown."""
    repeats: bool = False
    """Whether it is a loop or a function, which may see a variable's later values."""
    is_function: bool = False
    earlier_ran: bool | None = False
    """Whether an earlier branch of the same `if` ran."""
    before: dict[str, Value] = field(default_factory=dict)
    """The former values of the variables that may not keep what the block assigned to them."""


def lua_calls(text: str, names: Collection[str]) -> Iterator[Call]:
    """Yield the calls of the functions with these names that the script may make."""
    tokens, lines, line = [], [], 1
    for match in _TOKEN.finditer(text):
        if match["token"]:
            tokens.append(match["token"])
            lines.append(line)
        line += match[0].count("\n")
        if len(tokens) > _MAX_TOKENS:
            raise InputError(f"it is past the limit of {_MAX_TOKENS:,} words and signs for a script.")
    script = _Script(tokens)
    for at, token in enumerate(tokens):
        script.step(at)
        if token in names and tokens[at + 1 : at + 2] == ["("] and script.runs() is not False:
            yield Call(token, lines[at], script.arguments(at + 2), script.runs() is True, script.is_in_function())


class _Script:
    """The open blocks and the variables at one place in a script."""

    def __init__(self, tokens: list[str]) -> None:
        self._tokens = [*tokens, ""]
        self._at = 0
        self._assignments: dict[str, list[int]] = {}
        for at in range(len(tokens)):
            for name in self._targets(at):
                self._assignments.setdefault(name, []).append(at)
        self._variables: dict[str, Value] = {}
        self._set_in_functions: set[str] = set()
        self._blocks: list[_Block] = []
        self._open_tables = 0
        self._awaits_do = False

    def runs(self) -> bool | None:
        states = {block.runs for block in self._blocks}
        return False if False in states else None if None in states else True

    def is_in_function(self) -> bool:
        return any(block.is_function for block in self._blocks)

    def step(self, at: int) -> None:
        self._at = at
        match token := self._tokens[at]:
            case "if":
                self._open(_Block(self._condition(at + 1)))
            case "elseif" | "else" if self._blocks:
                last = self._close()
                ran = (
                    True if last.runs or last.earlier_ran else None if None in (last.runs, last.earlier_ran) else False
                )
                wanted = token == "else" or self._condition(at + 1)
                runs = False if ran or wanted is False else wanted if ran is False else None
                self._open(_Block(runs, earlier_ran=ran))
            case "for" | "while" | "repeat" | "function":
                self._open(_Block(None, repeats=True, is_function=token == "function"))
                self._awaits_do = token in ("for", "while")
                if token in ("for", "function"):
                    for name in self._ahead(at + 1):
                        if name in ("=", "in", ")"):
                            break
                        self._assign(name, None, is_local=True)
            case "do":
                if not self._awaits_do:
                    self._open(_Block(True))
                self._awaits_do = False
            case "end" | "until" if self._blocks:
                self._close()
            case "{" | "}":
                self._open_tables += 1 if token == "{" else -1
            case "=" if self._open_tables <= 0:
                targets, before = self._targets(at), self._tokens[at - 2]
                value = self._value(self._ahead(at + 1)) if len(targets) == 1 and before != "for" else None
                for name in targets:
                    self._assign(name, value, is_local=before == "local")

    def arguments(self, at: int) -> list[Value]:
        """Return the arguments that begin at this token, or none if their bracket is not closed."""
        arguments: list[list[str]] = [[]]
        depth = 0
        for token in self._ahead(at):
            depth += (token in ("(", "{")) - (token in (")", "}"))
            if depth < 0:
                return [self._value([*tokens, ";"]) for tokens in arguments if tokens]
            if token == "," and depth == 0:
                arguments.append([])
            else:
                arguments[-1].append(token)
        return []

    def _ahead(self, at: int) -> list[str]:
        return self._tokens[at : at + _MAX_STATEMENT_TOKENS]

    def _targets(self, at: int) -> list[str]:
        """Return the names that are assigned to, if this token is an equals sign."""
        names: list[str] = []
        while at > 0 and self._tokens[at] == ("," if names else "="):
            names.append(self._tokens[at - 1])
            at -= 2
        return names

    def _open(self, block: _Block) -> None:
        if len(self._blocks) == _MAX_DEPTH:
            raise InputError(f"its blocks are nested more than {_MAX_DEPTH} deep.")
        self._blocks.append(block)

    def _close(self) -> _Block:
        block = self._blocks.pop()
        for name, before in block.before.items():
            if self._variables[name] != before:
                self._variables[name] = None
        return block

    def _assign(self, name: str, value: Value, *, is_local: bool = False) -> None:
        if self.runs() is False:
            return
        if not is_local and self.is_in_function():
            self._set_in_functions.add(name)
        for block in self._blocks:
            if block.runs is None or (is_local and block is self._blocks[-1]):
                block.before.setdefault(name, self._variables.get(name))
        self._variables[name] = value

    def _condition(self, at: int) -> bool | None:
        value = self._value(self._ahead(at))
        return None if value is None else value is not False

    def _value(self, tokens: list[str]) -> Value:
        """Return the value of the expression with which the tokens begin."""
        pending = tokens[::-1]
        try:
            value = self._expression(pending, 0)
            # Any other sign goes on with the expression in a way that is not followed.
            return value if re.fullmatch(r"[\w.]*\w|;|", pending[-1]) else None
        except (ArithmeticError, IndexError, TypeError, ValueError):
            return None

    def _expression(self, pending: list[str], above_priority: int) -> Value:
        value = self._operand(pending)
        while pending[-1] in _BINARY and _BINARY[pending[-1]][0] > above_priority:
            sign = pending.pop()
            priority, function = _BINARY[sign]
            # Only powers group from the right.
            value = function(value, self._expression(pending, priority - (sign == "^")))
        return value

    def _operand(self, pending: list[str]) -> Value:
        token = pending.pop()
        if token in _UNARY:
            return _UNARY[token](self._expression(pending, _UNARY_PRIORITY))
        if token in _FUNCTIONS:
            return float(_FUNCTIONS[token](float(self._operand(pending) or 0)))
        if token == "(":
            value = self._expression(pending, 0)
            if pending.pop() != ")":
                raise ValueError(token)
            return value
        if token[0] in "\"'":
            return token[1:-1]
        if token in ("true", "false"):
            return token == "true"
        if token[0] in "0123456789.":
            return float.fromhex(token) if token[:2] in ("0x", "0X") else float(token)
        places = self._assignments.get(token, [-1])
        is_set_later = places[-1] >= self._at and any(block.repeats for block in self._blocks)
        if is_set_later or (token in self._set_in_functions and len(places) > 1) or self._variables.get(token) is None:
            raise ValueError(token)
        return self._variables[token]
