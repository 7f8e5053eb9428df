"""The docstrings are the reference, so each must be whole. `test_docs.py` runs their examples."""

import dataclasses
import inspect
import re

import pytest

import rmnp2
from rmnp2._base.results import Result

PUBLIC = [getattr(m, name) for m in (rmnp2, rmnp2.report) for name in m.__all__]


def descendants(cls):
    return [found for child in cls.__subclasses__() for found in (child, *descendants(child))]


FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))
RESULTS = [cls for cls in descendants(Result) if cls.__module__.startswith("rmnp2.")]
METHODS = {
    method.__qualname__: getattr(cls, name)
    for cls in RESULTS
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    if not name.startswith("_")
}


def sections(documented):
    parts = re.split(r"\n\n(\w+)\n-{4,}\n", inspect.getdoc(documented) or "")
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def listed(documented, section):
    lines = sections(documented).get(section, "").splitlines()
    heads = (line.partition(" : ")[0] for line in lines if line[:1].strip())
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_function_has_parameters_returns_and_an_example(function):
    assert listed(function, "Parameters") == parameters(function)
    assert sections(function)["Returns"]
    assert f".{function.__name__}(" in sections(function)["Examples"]


@pytest.mark.parametrize("name", [n for n in METHODS if "Parameters" in sections(METHODS[n])])
def test_a_method_that_lists_its_parameters_lists_them_all(name):
    assert listed(METHODS[name], "Parameters") == parameters(METHODS[name])


@pytest.mark.parametrize("cls", RESULTS, ids=lambda cls: cls.__name__)
def test_a_result_lists_its_attributes_or_points_to_them(cls):
    fields = {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    pointed = [base for base in cls.__mro__ if f"`{base.__name__}`" in cls.__doc__]
    inherited = {field.name for base in pointed for field in dataclasses.fields(base)}
    assert fields - inherited <= listed(cls, "Attributes") <= fields


@pytest.mark.parametrize("cls", [rmnp2.MovingAverage, rmnp2.RandomCoefficients])
def test_a_covariance_has_parameters(cls):
    assert listed(cls, "Parameters") == parameters(cls)


def test_the_help_of_mmrm_leads_to_the_means():
    assert ".lsmeans(" in sections(rmnp2.mmrm)["Examples"]
