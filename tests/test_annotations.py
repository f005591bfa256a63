"""Newer Beam reads postponed annotations, which the locked release passes over."""

import importlib
import pkgutil

import apache_beam as beam

from steadyk import pipelines, transforms


def test_no_step_returns_a_none_that_is_spelt_as_text():
    steps = [
        value
        for package in (pipelines, transforms)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, type) and issubclass(value, beam.DoFn)
    ]
    assert len(steps) > 10
    assert [step for step in steps if step.process.__annotations__.get("return") == "None"] == []
