"""Every public name of a release stays where it was. Only ever add to released_names.txt."""

from importlib import import_module
from pathlib import Path

NAMES = Path(__file__).with_name("released_names.txt").read_text().split()


def test_every_released_name_still_imports_and_is_public():
    lost = []
    for entry in NAMES:
        path, name = entry.split(":")
        module = import_module(path)
        if not hasattr(module, name) or name not in module.__all__:
            lost.append(entry)
    assert NAMES
    assert lost == []
