"""The reference is made from docstrings, so the public names must have whole ones."""

import re
from pathlib import Path

import griffe
import pytest

PACKAGES = ("floodmark", "simulator", "surrogate")
# A summary that opens with a noun says what is returned. One that opens with these does not.
COMMANDS = re.compile(
    r"(Add|Apply|Build|Check|Choose|Compare|Compute|Convert|Download|Draw|Evaluate|Fetch|Find|Fit"
    r"|Learn|Load|Make|Open|Parse|Place|Predict|Read|Replay|Route|Run|Sample|Save|Score|Simulate"
    r"|Split|Take|Turn|Write) "
)
# Released before this rule. They take a study's live state, which only `floodmark.run` can make.
TAKE_PRIVATE_TYPES = (
    "floodmark.planning.agenda.read_agenda:",
    "floodmark.planning.planner.make_plan:",
)


def modules(module):
    yield module
    for member in module.members.values():
        if isinstance(member, griffe.Module):
            yield from modules(member)


class Api:
    def __init__(self, root, packages):
        loader = griffe.GriffeLoader(search_paths=[root], docstring_parser="google")
        every = [module for name in packages for module in modules(loader.load(name))]
        self.source, self.packages = loader.modules_collection, packages
        self.classes = [
            one
            for module in every
            for one in module.members.values()
            if isinstance(one, griffe.Class)
        ]
        named = (module[str(name)] for module in every for name in module.exports or ())
        self.public = {one.canonical_path: self.source[one.canonical_path] for one in named}

    def functions(self):
        """Public functions, and the public methods and written constructors of public classes."""
        for one in self.public.values():
            if one.is_function:
                yield one
            for name, member in one.members.items() if one.is_class else ():
                wanted = not name.startswith("_") or name in ("__init__", "__call__")
                if wanted and not member.is_alias and member.is_function and member.lineno:
                    yield member

    def classes_in(self, annotation):
        """Our own classes that an annotation names, also through type aliases."""
        for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ():
            if isinstance(part, griffe.ExprName) and part.canonical_path.startswith(self.packages):
                found = self.source[self.source[part.canonical_path].canonical_path]
                if found.is_class:
                    yield found.path
                elif found.is_attribute:
                    yield from self.classes_in(found.value)

    def private_types(self):
        for function in self.functions():
            for annotation in (function.returns, *(p.annotation for p in function.parameters)):
                for path in set(self.classes_in(annotation)) - self.public.keys():
                    yield f"{function.path}: {path} is in no __all__"

    def gaps(self):
        for one in self.public.values():
            if one.is_class and not one.docstring:
                yield f"{one.path}: no docstring"
        for function in self.functions():
            yield from (f"{function.path}: {gap}" for gap in self._gaps(function))

    def bare_keys(self):
        """Keys of settings files that have no docstring. A table may leave it to its class."""
        for kind in self.classes:
            bases = kind.mro()
            for name, key in kind.members.items() if "Section" in [b.name for b in bases] else ():
                if key.is_attribute and key.annotation and not name.startswith("_"):
                    owners = [one[name] for one in (kind, *bases) if name in one.members]
                    if not any(o.docstring for o in owners) and not any(
                        self.classes_in(key.annotation)
                    ):
                        yield f"{key.path}: no docstring"

    def _gaps(self, function):
        text = self._text(function)
        if not text:
            yield "no docstring"
            return
        # An entry of Args may describe several arguments, as in "x, y: ...".
        entries = ",".join(re.findall(r"^ {4}([\w*, ]+?)(?: \(.*\))?:", text, re.MULTILINE))
        described = {*re.findall(r"\w+", entries), *re.findall(r"`\**(\w+)", text), "self", "cls"}
        if missing := [p.name for p in function.parameters if p.name not in described]:
            yield f"does not describe {', '.join(missing)}"
        gives = str(function.returns) not in ("None", "NoReturn", "Self")
        said = re.search(r"\b(return|yield|give)s?\b", text, re.IGNORECASE)
        named = any(self.classes_in(function.returns))  # The class describes itself.
        if gives and COMMANDS.match(text) and not (said or named):
            yield "does not describe its result"

    def _text(self, function):
        owners = [function]
        if function.name == "__init__":
            owners.append(function.parent)
        elif function.parent.is_class:
            # A method that fills in a public protocol or base class is described there.
            names = [p.name for p in function.parameters]
            owners += [
                kind[function.name]
                for kind in self.public.values()
                if kind.is_class and function.name in kind.members
                if kind in function.parent.mro() or "Protocol" in map(str, kind.bases)
                if [p.name for p in getattr(kind[function.name], "parameters", ())] == names
            ]
        return "\n".join(owner.docstring.value for owner in owners if owner.docstring)


@pytest.fixture(scope="module")
def api():
    return Api(Path(__file__).parents[2], PACKAGES)


def test_public_functions_describe_each_argument_and_their_result(api):
    gaps = sorted(api.gaps())
    assert not gaps, "\n".join(gaps)


def test_the_types_that_they_take_and_return_are_public(api):
    private = sorted(
        {line for line in api.private_types() if not line.startswith(TAKE_PRIVATE_TYPES)}
    )
    assert not private, "\n".join(private)


def test_each_key_of_a_study_or_model_file_is_described(api):
    bare = sorted(api.bare_keys())
    assert not bare, "\n".join(bare)


def test_these_checks_find_each_kind_of_fault(tmp_path):
    (tmp_path / "sample.py").write_text(
        '__all__ = ["bare", "fit", "mean"]\n'
        "class Hidden: ...\n"
        "class Section: ...\n"
        "class Table(Section):\n    depth_m: float\n"
        "Either = Hidden | None\n"
        "def bare(): ...\n"
        "def fit(values: Either, level: float) -> float:\n"
        '    """Fit a line.\n\n    Args:\n        values: Any.\n    """\n'
        "def mean(values: list) -> float:\n"
        '    """The mean of `values`."""\n'
    )
    sample = Api(tmp_path, ("sample",))
    assert list(sample.gaps()) == [
        "sample.bare: no docstring",
        "sample.fit: does not describe level",
        "sample.fit: does not describe its result",
    ]
    assert list(sample.bare_keys()) == ["sample.Table.depth_m: no docstring"]
    assert list(sample.private_types()) == ["sample.fit: sample.Hidden is in no __all__"]
