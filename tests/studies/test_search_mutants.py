"""Change each line of the search for the proved bounds, and see that no false interval results.

Each mutant runs in a forked process, on models whose intervals close quickly. An interval is false
if it misses the narrower one of the unchanged code. A mutant that raises or hangs claims nothing,
so then another change of its line is tried.
"""

import ast
import copy
import math
import multiprocessing
import os
import random
import resource
import sys
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scheme import Model
from verification import enclose
from verification.market.checks.suite import ALL_TERMS
from verification.market.defects.mutation import _recompile
from verification.market.enclosure.search import lattice, loop, stationary, strategy, sweeps, upper

MODULES = lattice, loop, stationary, strategy, sweeps, upper
WORK, REFERENCE_WORK = 3e6, 2e8
SECONDS, MEMORY, TRIES = 30, 2**33, 3
KEPT = ExitStack()  # never closed, since the process of a mutant ends with it
ALL = replace(ALL_TERMS.model, max_inventory=1)
CASES = {
    "barred orders": (Model(market_orders=False, buy_impact=300, sell_impact=300), 0, 0),
    "a pair and a layer": (Model(horizon=100, max_inventory=2), 0, 0),
    "the long run": (Model(horizon=math.inf, max_inventory=2), 0, 0),
    "all terms": (ALL, 0.7, -1),
    "all terms, with a pair": (replace(ALL, horizon=60, market_orders=False), 0.7, -1),
    "no signal, a large limit": (Model(horizon=300, tick=0, max_inventory=20), 0, 2),
}
SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult,
    ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, ast.And: ast.Or, ast.Or: ast.And,
}  # fmt: skip
DEFINITIONS = ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom, ast.AnnAssign, ast.Nonlocal


class Mutant(NamedTuple):
    module: int  # its place in MODULES
    line: int
    old: str
    new: str
    definition: ast.stmt  # the changed statement at the top level


def variants(node):
    """Small changes are the dangerous ones, since their bounds still look plausible."""
    text = ast.unparse(node)
    match node:
        case ast.Constant(value=bool()):
            yield f"not {text}"
        case ast.Constant(value=int()):
            yield from (f"{text} + 1", f"{text} - 1")
        case ast.Constant(value=float()):
            yield from (f"{text} * 1.002 + 1e-9", f"{text} * 2")
        case ast.BinOp() | ast.BoolOp() if type(node.op) in SWAPS:
            swapped = copy.copy(node)
            swapped.op = SWAPS[type(node.op)]()
            yield ast.unparse(swapped)
            if isinstance(node, ast.BinOp):
                yield from (f"({text}) * 1.002", f"({text}) * 0.998")
        case ast.Compare():
            yield f"not ({text})"
        case ast.IfExp():
            yield from (ast.unparse(node.body), ast.unparse(node.orelse))
        case ast.UnaryOp():
            yield ast.unparse(node.operand)
        case ast.Name(id="min" | "max"):
            yield "max" if node.id == "min" else "min"
        case ast.Attribute(ctx=ast.Load(), value=ast.Name(id="model" | "lattice" | "e" | "pair")):
            yield from (f"{text} * 1.002", f"{text} * 2")
        case ast.Expr(value=ast.Constant()):
            return  # a docstring
        case ast.stmt() if not isinstance(node, DEFINITIONS):
            yield "pass"


def changed(definition, node, text):
    class Replace(ast.NodeTransformer):
        def visit(self, other):
            if other is not twins[id(node)]:
                return self.generic_visit(other)
            statement = ast.parse(text).body[0]
            return statement if isinstance(node, ast.stmt) else statement.value

    twins = {}
    return ast.parse(ast.unparse(Replace().visit(copy.deepcopy(definition, twins)))).body[0]


def lines(seed=0):
    """For each line of code, some of its mutants. Deleting the statement comes last."""
    for number, module in enumerate(MODULES):
        changes = {}
        for definition in ast.parse(Path(module.__file__).read_bytes()).body:
            hints = (
                getattr(node, field, None)
                for node in ast.walk(definition)
                for field in ("annotation", "returns")
            )
            skipped = {id(node) for hint in hints if hint for node in ast.walk(hint)}
            for node in ast.walk(definition):
                if isinstance(node, ast.expr | ast.stmt) and id(node) not in skipped:
                    for text in variants(node):
                        changes.setdefault(node.lineno, []).append((definition, node, text))
        for line, options in sorted(changes.items()):
            random.Random(f"{seed} {number} {line}").shuffle(options)
            options.sort(key=lambda option: option[2] == "pass")
            yield [
                Mutant(number, line, ast.unparse(node), text, changed(definition, node, text))
                for definition, node, text in options[:TRIES]
            ]


def install(mutant):
    """In this process, for good. A kernel checks its indices, so that it cannot corrupt memory."""
    module, definition = MODULES[mutant.module], mutant.definition
    before = dict(vars(module))
    kernel = before.get(getattr(definition, "name", None))
    if is_kernel := hasattr(kernel, "py_func"):
        definition.decorator_list = []
    exec(compile(ast.Module([definition], []), "<mutant>", "exec"), vars(module))
    if is_kernel:
        code, vars(module)[definition.name] = vars(module)[definition.name].__code__, kernel
        kernel.targetoptions["boundscheck"] = True
        return _recompile(module, definition.name, code, KEPT)
    for name, old in before.items():
        for other in MODULES:
            if vars(other).get(name) is old and (new := vars(module)[name]) is not old:
                vars(other)[name] = new
    if module is sweeps and isinstance(definition, ast.Assign):  # a kernel froze this constant
        _recompile(sweeps, "advance", sweeps.advance.py_func.__code__, KEPT)
    return None


def interval(name, work):
    model, alpha, q = CASES[name]
    bounds = enclose(model, width=1e-12, alpha=alpha, q=q, max_work=work)
    return bounds.lower, bounds.upper


@cache
def intervals(work):
    return {name: interval(name, work) for name in CASES}


def _run(mutant, pipe):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    install(mutant)
    for name in CASES:
        try:
            pipe.send((name, interval(name, WORK)))
        except Exception:
            continue


def outcome(mutant):
    context = multiprocessing.get_context("fork")
    reading, writing = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(mutant, writing))
    process.start()
    process.join(SECONDS)
    process.kill()
    claimed = {}
    while reading.poll():
        claimed.update([reading.recv()])
    for name, (low, high) in claimed.items():
        least, most = intervals(REFERENCE_WORK)[name]
        if not (low <= most and least <= high):
            return "false"
    if not claimed:
        return "stopped"
    return "unchanged" if claimed.items() <= intervals(WORK).items() else "changed"


def test_no_change_of_the_search_gives_a_false_interval():
    for name, (least, most) in intervals(REFERENCE_WORK).items():
        low, high = intervals(WORK)[name]
        print(f"{name}: a bound is seen to be false from {most - low:.1e} and {high - least:.1e}")
    last, false, count = Counter(), [], 0
    for mutants in lines(int(os.environ.get("MUTANTS_SEED", 0))):
        for mutant in mutants:
            result, count = outcome(mutant), count + 1
            if result == "false":
                false.append(f"{MODULES[mutant.module].__name__}:{mutant.line}: {mutant[2:4]}")
            if result != "stopped":
                break
        last[result] += 1
    print(f"{count} mutants of {last.total()} lines; the last of each line: {dict(last)}")
    assert not false
