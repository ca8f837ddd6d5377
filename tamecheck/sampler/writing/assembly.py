"""Pastes parts of the runtime into one module, leaving out every definition that the module does not use."""

from __future__ import annotations

import ast
import builtins
import collections
import functools
import io
import keyword
import tokenize
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class Statement:
    """A top-level statement, with the comments above it."""

    text: str
    defines: frozenset[str]
    uses: frozenset[str]
    spaced: bool  # a function or class, which gets two blank lines on each side


@dataclass(frozen=True)
class Part:
    heading: str
    imports: tuple[tuple[str, str, str], ...]  # (the name that it binds, the module it is from or "", the import)
    statements: tuple[Statement, ...]

    @property
    def defines(self) -> frozenset[str]:
        return frozenset().union(*(statement.defines for statement in self.statements))


def _names(node: ast.AST, context: type) -> frozenset[str]:
    return frozenset(n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, context))


def parse_part(source: str) -> Part:
    """The source starts with a docstring, which becomes the heading."""
    tree, lines = ast.parse(source), source.split("\n")
    imports, statements = [], []
    for before, node in zip(tree.body, tree.body[1:], strict=False):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", "")
            if not getattr(node, "level", 0) and module != "__future__":
                imports += [((a.asname or a.name).split(".")[0], module, ast.unparse(a)) for a in node.names]
        elif not (isinstance(node, ast.If) and "TYPE_CHECKING" in _names(node.test, ast.Load)):
            name = getattr(node, "name", None)
            defines = frozenset([name]) if name else _names(node, ast.Store)
            uses = _names(node, ast.Load) - (_local_names(node) if isinstance(node, ast.FunctionDef) else frozenset())
            statements.append(
                Statement("\n".join(lines[before.end_lineno : node.end_lineno]), defines, uses, bool(name))
            )
    return Part(ast.get_docstring(tree) or "", tuple(imports), tuple(statements))


def _local_names(function: ast.FunctionDef) -> frozenset[str]:
    return _names(function, ast.Store) | {argument.arg for argument in function.args.args}


@functools.cache
def runtime_part(name: str) -> Part:
    """The part in the runtime's file `group/name`."""
    return parse_part(files("tamecheck.sampler.runtime").joinpath(f"{name}.py").read_text(encoding="utf-8"))


def _needed(parts: Sequence[Part], roots: Iterable[str]) -> set[str]:
    definitions = {name: s for part in parts for s in part.statements for name in s.defines}
    counts = collections.Counter(name for part in parts for s in part.statements for name in s.defines)
    needed, waiting = set(), list(roots)
    while waiting:
        name = waiting.pop()
        if name not in needed:
            needed.add(name)
            waiting += definitions[name].uses if name in definitions else ()
    if twice := sorted(name for name in needed if counts[name] > 1):
        raise ValueError(f"two parts of the module define {twice}")
    return needed


def _import_lines(parts: Sequence[Part], needed: set[str]) -> str:
    imports = sorted({(module, text) for part in parts for name, module, text in part.imports if name in needed})
    lines = [f"import {text}" for module, text in imports if not module]
    for source in sorted({module for module, _ in imports if module}):
        lines.append(f"from {source} import {', '.join(text for module, text in imports if module == source)}")
    standard, numpy = ([line for line in lines if ("numpy" in line) == third] for third in (False, True))
    return "\n".join(["from __future__ import annotations", "", *standard, "", *numpy])


def _section(heading: str, statements: Sequence[Statement]) -> str:
    text = "\n".join(f"# {line}".rstrip() for line in ["-" * 118, *heading.split("\n")])
    for before, statement in zip([None, *statements], statements, strict=False):
        apart = before is None or statement.text.startswith("\n")
        gap = 3 if statement.spaced or (before and before.spaced) else 2 if apart else 1
        text += "\n" * gap + statement.text.lstrip("\n")
    return text


def _identifier(name: str) -> str:
    """Python reads names in this normal form, and its tokeniser knows only letters, digits and underscores."""
    letters = unicodedata.normalize("NFKC", name)
    kept = "".join(c for c in letters if c == "_" or (c.isalnum() and f"a{c}".isidentifier()))
    return kept if kept.isidentifier() and not kept.startswith("__") else f"v{kept}"


def renamed(code: str, wanted: Mapping[str, str]) -> str:
    """The code with its variables called as the user calls them, as nearly as Python and its other names allow."""
    tokens = [t for t in tokenize.generate_tokens(io.StringIO(code).readline) if t.type == tokenize.NAME]
    taken = {token.string for token in tokens} - set(wanted) | {*keyword.kwlist, *dir(builtins)}
    names = {}
    for old, new in wanted.items():
        new = _identifier(new)
        while new in taken:
            new += "_"
        names[old] = new
        taken.add(new)
    lines = code.split("\n")
    for token in reversed(tokens):
        (row, start), (_, end) = token.start, token.end
        if token.string in names and lines[row - 1][start - 1 : start] != ".":
            lines[row - 1] = lines[row - 1][:start] + names[token.string] + lines[row - 1][end:]
    return "\n".join(lines)


def assemble(docstring: str, parts: Sequence[Part], roots: Iterable[str]) -> str:
    """A script that defines `roots` and runs `main`."""
    needed = _needed(parts, [*roots, "main"])
    kept = [(part.heading, [s for s in part.statements if s.defines & needed]) for part in parts]
    sections = [_section(heading, statements) for heading, statements in kept if statements]
    start = f'"""{docstring}"""\n\n{_import_lines(parts, needed)}\n\n'
    return start + "\n\n\n".join([*sections, 'if __name__ == "__main__":\n    main()\n'])
