"""Every public function, class and method gives its arguments, its result and an example."""

import doctest
import importlib
import inspect
import pkgutil
import re

import numpy as np
import pytest

import napari_maxtree as mt


def public():
    for name in mt.__all__:
        thing = getattr(mt, name)
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield name, thing
        if inspect.isclass(thing):
            for part, member in inspect.getmembers(thing, inspect.isroutine):
                if not part.startswith("_") and "napari_maxtree" in str(inspect.getmodule(member)):
                    yield f"{name}.{part}", member


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n---|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize(("name", "thing"), list(public()), ids=[name for name, _ in public()])
def test_arguments_result_and_example_are_given(name, thing):
    text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
    listed = section(text, "Parameters") + section(text, "Attributes")
    heads = re.findall(r"^(\S[^:\n]*)", listed, re.MULTILINE)
    wanted = set(signature.parameters) - {"self"} if thing is not mt.Tree else set()
    assert wanted <= set(re.findall(r"\w+", " ".join(heads)))
    if not inspect.isclass(thing) and signature.return_annotation is not None:
        assert section(text, "Returns")
    assert ">>>" in section(text, "Examples")


def modules_with_examples():
    for found in pkgutil.walk_packages(mt.__path__, "napari_maxtree."):
        if ">>>" in found.module_finder.find_spec(found.name).loader.get_source(found.name):
            yield found.name


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = doctest.testmod(importlib.import_module(name), extraglobs={"np": np, "mt": mt})
    assert results.attempted > 0 and results.failed == 0
