"""pycum's interface, and the values that it returns, as plain data that JSON can hold."""

import contextlib
import dataclasses
import inspect
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import pycum
import pycum.cli
from release import program

FOLDER = Path(__file__).parent / "0.1.0"
COMMANDS = ["", "cases", "validate", "tables"]
_OPERATORS = ("__matmul__", "__rmatmul__", "__iter__")


def public_objects():
    """Each public function and class by its path, with the two classes that are only returned."""
    packages = (pycum, pycum.legacy, pycum.ports, pycum.stats, pycum.cli)
    found = {f"{p.__name__}.{name}": getattr(p, name) for p in packages for name in p.__all__}
    found["pycum.CumResult"] = type(pycum.cum([[1.0]], 1))
    found["pycum.Canonical"] = type(pycum.QuadraticForm.from_weights([1]).canonical())
    return {path: value for path, value in found.items() if callable(value)}


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [name, parameter.kind.name]
        + [repr(parameter.default)] * (parameter.default is not parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def methods(cls):
    return {
        name: member
        for name, member in inspect.getmembers(cls, inspect.isroutine)
        if (name[0] != "_" or name in _OPERATORS)
        and (getattr(member, "__module__", None) or "").startswith("pycum")
    }


def attributes(cls):
    """The public fields and properties."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = [field.name for field in fields] + list(getattr(cls, "_fields", ()))
    names += [name for name, member in inspect.getmembers(cls) if isinstance(member, property)]
    return [name for name in names if name[0] != "_"]


def flags(command):
    """The options that the help of a command lists."""

    def show_help():
        with contextlib.suppress(SystemExit):
            pycum.cli.main([*command.split(), "--help"])

    listed = r"^ +(?:-\w, )?(--[\w-]+)"
    return sorted(re.findall(listed, program.printed(show_help)[1], re.MULTILINE))


def interface():
    """The signatures of functions and methods, the attributes and bases of classes, the flags."""
    objects = public_objects()
    found = {f"pycum {command}".strip(): {"flags": flags(command)} for command in COMMANDS}
    for path, value in objects.items():
        if not inspect.isclass(value):
            found[path] = {"parameters": parameters(value)}
            continue
        bases = [base.__name__ for base in value.__mro__[1:-1] if _is_public(base, objects)]
        found[path] = {"attributes": attributes(value), "bases": bases}
        if _is_constructed_by_users(value):
            found[path]["parameters"] = parameters(value)
        for name, method in methods(value).items():
            found[f"{path}.{name}"] = {"parameters": parameters(method)}
    return found


def _is_public(cls, objects):
    return cls.__module__ == "builtins" or cls in objects.values()


def _is_constructed_by_users(cls):
    """Results are not, but the examples of the two simplest show how."""
    names = ("QuadraticForm", "QuadraticRatio", "ARMACovariance", "InputError", "InputTypeError")
    return cls.__name__ in (*names, "SignificanceResult", "ChiSquareResult", "CumOutput")


class Describer:
    """Turns values into [type, content]. Objects show what the released interface reads of them."""

    def __init__(self, released_interface):
        self.names = program.inputs()
        self.attributes = {
            path.rpartition(".")[2]: entry["attributes"]
            for path, entry in released_interface.items()
            if "attributes" in entry
        }

    def evaluate(self, expression, it=None):
        return eval(expression, self.names | {"it": it})

    def __call__(self, value):
        name = type(value).__name__
        if type(value) in (type(None), bool, int, float, str):
            return value
        if isinstance(value, (np.ndarray, np.generic)):
            parts = np.stack([value.real, value.imag]) if np.iscomplexobj(value) else value
            return [f"{name} of {value.dtype}, shape {value.shape}", np.ravel(parts).tolist()]
        if isinstance(value, (pd.Series, pd.DataFrame)):
            return [name, [self(value.to_numpy()), *(list(axis) for axis in value.axes)]]
        if type(value) in (tuple, list):
            return [name, [self(item) for item in value]]
        if isinstance(value, Mapping):
            return [name, {key: self(item) for key, item in value.items()}]
        if name == "LowRank":
            return [name, self(value.dense())]
        # A later release may return a subclass.
        classes = [cls.__name__ for cls in type(value).__mro__ if cls.__name__ in self.attributes]
        if hasattr(value, "iccdf"):
            classes = ["SciPy variable"]
        content = {key: self(getattr(value, key)) for key in self.attributes.get(classes[0], ())}
        for use in (use for cls in classes for use in program.USES.get(cls, ())):
            content[use] = self(self.evaluate(use, value))
        assert str(value)
        return [classes[0], content]
