"""MkDocs hooks that write the reference from the source: commands, keys and Python names."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import griffe
import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from floodmark.cli import _app
from floodmark.formats.model.schema import ModelFile
from floodmark.formats.study_file import _KEYS

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("floodmark", "simulator", "surrogate")
_WORDS = {
    "bool": "true or false",
    "int": "integer",
    "float": "number",
    "str": "text",
    "Path": "path",
    "datetime": "date and time",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_log = logging.getLogger("mkdocs.hooks.reference")


def on_config(config: MkDocsConfig) -> None:
    """Add the reference to the navigation."""
    python = [{name: f"reference/{name}.md"} for name in _public_modules()]
    pages = [f"reference/{name}.md" for name in ("commands", "study-keys", "model-keys")]
    config.nav.insert(-1, {"Reference": [*pages, {"Python": python}]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Write its pages."""
    pages = {
        "commands": _commands(),
        "study-keys": _keys("Study file keys", "[Studies](../study.md)", _study_fields()),
        "model-keys": _keys(
            "Model file keys", "[The model file](../model-file.md)", _fields(ModelFile)
        ),
    }
    homes: dict[str, str] = {}
    # A name that two modules offer is described in the one that is nearer its definition.
    for name, module in sorted(_public_modules().items(), key=lambda item: -item[0].count(".")):
        pages[name] = list(_python(module, homes))
    for name, lines in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content="\n".join(lines)))


@cache
def _source() -> griffe.ModulesCollection:
    loader = griffe.GriffeLoader(search_paths=[_ROOT])
    for package in _PACKAGES:
        loader.load(package)
    return loader.modules_collection


def _modules(module: griffe.Module) -> Iterator[griffe.Module]:
    yield module
    for member in module.members.values():
        if isinstance(member, griffe.Module):
            yield from _modules(member)


def _public_modules() -> dict[str, griffe.Module]:
    every = (module for package in _PACKAGES for module in _modules(_source()[package]))
    return {module.path: module for module in sorted(every, key=lambda m: m.path) if module.exports}


def _python(module: griffe.Module, homes: dict[str, str]) -> Iterator[str]:
    yield f"# `{module.path}`\n\n{module.docstring.value if module.docstring else ''}\n"
    elsewhere = []
    for name in map(str, module.exports):
        member, path = module[name], f"{module.path}.{name}"
        if member.is_module:
            elsewhere.append(f"- [`{name}`]({member.canonical_path}.md)")
        elif (home := homes.setdefault(member.canonical_path, path)) != path:
            elsewhere.append(f"- `{name}` is [`{home}`][{home}].")
        else:
            yield f"::: {path}\n"
    if elsewhere:
        yield from ["## Also importable from here\n", *elsewhere]


def _commands() -> Iterator[str]:
    yield "# Commands and flags\n"
    yield "`floodmark --version` prints the version. Every command takes `--help`, and exits with"
    yield "status 2 on input that it cannot use.\n"
    for name, command in typer.main.get_command(_app).commands.items():
        yield f"## `floodmark {name}`\n\n{command.help}\n"
        yield "| argument or flag | meaning |\n|---|---|"
        for option in command.params:
            if record := option.get_help_record(typer.Context(command)):
                yield _row(f"`{record[0]}`", record[1])
        yield ""


_Fields = Mapping[str, tuple[FieldInfo, str]]


def _fields(section: type[BaseModel]) -> _Fields:
    """Each key's definition and docstring."""
    found = {}
    for name, field in section.model_fields.items():
        members = (_members(kind) for kind in section.__mro__)
        docs = [m[name].docstring.value for m in members if name in m and m[name].docstring]
        found[field.alias or name] = field, docs[0] if docs else field.description or ""
    return found


def _members(kind: type) -> Mapping[str, Any]:
    ours = kind.__module__.startswith(_PACKAGES) and "<" not in kind.__qualname__
    return _source()[f"{kind.__module__}.{kind.__qualname__}"].members if ours else {}


def _study_fields() -> _Fields:
    """Several commands each read a part of a study file, so its top level has no one class."""
    sections = [
        kind
        for module in _modules(_source()["floodmark"])
        if not module.name.startswith("__")
        for kind in vars(import_module(module.path)).values()
        if isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not ModelFile
    ]
    nested = {
        inner for kind in sections for f in kind.model_fields.values() for inner in _tables(f)
    }
    parts = [_fields(kind) for kind in dict.fromkeys(sections) if kind not in nested]
    parts = [part for part in parts if part.keys() <= set(_KEYS)]
    found = {"format": (FieldInfo(annotation=Literal[1], default=1), "The file's version.")}
    for key in _KEYS:
        if known := [part[key] for part in parts if key in part]:
            found[key] = max(known, key=lambda one: (_size(one[0]), len(one[1])))
        elif key not in found:
            _log.warning("No settings class has the study file's key '%s'.", key)
    return found


def _size(field: FieldInfo) -> int:
    return sum(len(table.model_fields) for table in _tables(field))


def _tables(field: FieldInfo) -> list[type[BaseModel]]:
    def within(kind: Any) -> Iterator[type[BaseModel]]:
        if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
            yield kind
        for argument in get_args(kind):
            yield from within(argument)

    return list(dict.fromkeys(within(field.annotation)))


def _keys(title: str, guide: str, fields: _Fields) -> Iterator[str]:
    yield f"# {title}\n\n{guide} shows them in use. Paths are relative to the file.\n"
    yield from _table("", fields)


def _table(prefix: str, fields: _Fields) -> Iterator[str]:
    yield "| key | takes | default | meaning |\n|---|---|---|---|"
    for key, (field, meaning) in fields.items():
        takes = _takes(field.annotation, field.metadata)
        if _tables(field):
            takes = (
                f"[{takes}](#{(prefix + key).replace('.', '').lower()}{_name(field).lower()[1:]})"
            )
        # Which tables a study needs depends on the command.
        required = field.is_required() and (prefix or key not in _KEYS)
        default = "required" if required else _value(field.default)
        yield _row(f"`{key}`", takes, default, meaning)
    for key, (field, _) in fields.items():
        if tables := _tables(field):
            path = f"{prefix}{key}{_name(field)}"
            many = re.search(r"list of (\(|\w+ or )?table", _takes(field.annotation))
            yield f"\n## `{f'[[{path}]]' if many else f'[{path}]'}`\n"
            for table in tables:
                yield (table.__doc__ or "").partition("\n\n")[0] + "\n"
            merged = {name: one for table in tables for name, one in _fields(table).items()}
            yield from _table(f"{path}.", merged)


def _name(field: FieldInfo) -> str:
    return ".NAME" if "names to table" in _takes(field.annotation) else ""


def _takes(kind: Any, limits: Any = ()) -> str:
    """A type in the words of a TOML file."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        extras = [part for one in arguments[1:] for part in getattr(one, "metadata", [one])]
        return _takes(arguments[0], [*limits, *extras])
    if origin is Literal:
        return " or ".join(map(_value, arguments))
    if origin in (Union, UnionType):
        options = (_takes(one, limits) for one in arguments if one is not NoneType)
        return " or ".join(dict.fromkeys(options))
    if origin is dict:
        return f"names to {_takes(arguments[1])}"
    if origin is tuple and ... not in arguments:
        return f"({', '.join(map(_takes, arguments))})"
    if arguments:
        return f"list of {_takes(arguments[0])}"
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return "table"
    bounds = [
        f"{sign} {bound:,}"
        for limit in limits
        for name, sign in _BOUNDS.items()
        if (bound := getattr(limit, name, None)) is not None
    ]
    name = getattr(kind, "__name__", str(kind))
    return f"{_WORDS.get(name, name)} {' and '.join(bounds)}".strip()


def _value(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    plain = isinstance(value, str | int | float | tuple | list | dict | Path)
    return f"`{json.dumps(value, default=str)}`" if plain and value not in ((), [], {}) else ""


def _row(*cells: str) -> str:
    # Code spans keep their bars and brackets; elsewhere these would end the cell or start a link.
    def escape(found: re.Match[str]) -> str:
        return found[0] if len(found[0]) > 1 else f"&#{ord(found[0])};"

    pattern = r"`[^`]*`|\[[^\]]*\]\([^)]*\)|[|<\[]"
    return "| " + " | ".join(re.sub(pattern, escape, " ".join(c.split())) for c in cells) + " |"
