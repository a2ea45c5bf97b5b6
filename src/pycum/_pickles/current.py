"""What a new pickle holds: public paths, and a dictionary of plain data with a version.

`QuadraticForm` and `QuadraticRatio` write such a state themselves. Every other class gets it here.
"""

import copyreg
import dataclasses
import inspect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, get_type_hints

from pycum._core.errors import check_pickle_version
from pycum._covariance.arma.covariance import ARMACovariance
from pycum.legacy import CumOutput
from pycum.stats._information_matrix.indicators import Projection

VERSION = 1

_ARMA_ARGUMENTS = ("n", "ar", "ma", "sigma2")
# The field of an `InformationMatrixResult` that holds a private class.
_PROJECTIONS = "_blocks"
_NEW = vars(copyreg)["__newobj__"]


def use_public_paths(packages: Sequence[ModuleType]) -> None:
    """Set ``__module__``, which is the path that pickle stores for a class or a function.

    The price is that `inspect.getsource` finds each method of a class, but not the class itself.
    """
    exports = list(_exports(packages))
    classes = {value for _, value in exports if inspect.isclass(value)}
    for path, value in exports:
        if value in classes and (own := inspect.get_annotations(value)):
            # Once the class has moved, nothing could look up the names in its annotations.
            with suppress(NameError):
                hints = get_type_hints(value)
                value.__annotations__ = {name: hints[name] for name in own}
        value.__module__ = path
    # Bases come first, so that a method of a private base is filed under its nearest public heir.
    for cls in sorted(classes, key=lambda cls: (len(cls.__mro__), cls.__name__)):
        for name, member in inspect.getmembers(cls, inspect.isroutine):
            method = getattr(member, "__func__", member)
            is_public = name[0] != "_" or name.endswith("__")
            if is_public and inspect.isfunction(method) and _is_private(method.__module__):
                method.__module__, method.__qualname__ = cls.__module__, f"{cls.__name__}.{name}"


def use_versioned_states(packages: Sequence[ModuleType]) -> None:
    """Pickle results by their fields, and an `ARMACovariance` by its arguments."""
    results = {value for _, value in _exports(packages) if _is_result(value)}
    # Heirs come first, so that none inherits a method that is already wrapped.
    for cls in sorted(results, key=lambda cls: -len(cls.__mro__)):
        _store_fields(cls, [field.name for field in dataclasses.fields(cls)])
    _store_fields(ARMACovariance, _ARMA_ARGUMENTS)
    _set_methods(CumOutput, _reduce_output, _restore_output)


def _store_fields(cls: Any, names: Sequence[str]) -> None:
    own_restore = getattr(cls, "__setstate__", None)

    def reduce(self: Any) -> tuple[Any, ...]:
        fields = {name: getattr(self, name) for name in names}
        if _PROJECTIONS in fields:
            fields[_PROJECTIONS] = {key: p._asdict() for key, p in fields[_PROJECTIONS].items()}
        if type(self) is not cls:
            # A user's subclass may hold more.
            fields["attributes"] = {k: v for k, v in vars(self).items() if k not in names}
        return _NEW, (type(self),), {"version": VERSION} | fields

    def restore(self: Any, state: dict[str, Any]) -> None:
        fields, attributes = dict(state), {}
        # The first release stored the fields as they are, with no version.
        if "version" in fields:
            check_pickle_version(fields, cls.__name__, VERSION)
            del fields["version"]
            attributes = fields.pop("attributes", {})
            if _PROJECTIONS in fields:
                fields[_PROJECTIONS] = {k: Projection(**p) for k, p in fields[_PROJECTIONS].items()}
        if own_restore:
            own_restore(self, fields)
        else:
            cls.__init__(self, **fields)
        vars(self).update(attributes)

    _set_methods(cls, reduce, restore)


def _reduce_output(self: CumOutput) -> tuple[Any, ...]:
    return CumOutput, tuple(self), {"version": VERSION}


def _restore_output(self: CumOutput, state: dict[str, Any]) -> None:
    check_pickle_version(state, "CumOutput", VERSION)
    self.rkum.flags.writeable = self.rmom.flags.writeable = False


def _set_methods(cls: Any, reduce: Any, restore: Any) -> None:
    cls.__reduce__, cls.__setstate__ = reduce, restore


def _exports(packages: Sequence[ModuleType]) -> Iterator[tuple[str, Any]]:
    """The public functions and classes, each with the name of its package."""
    for package in packages:
        values = (getattr(package, name) for name in package.__all__)
        yield from ((package.__name__, value) for value in values if callable(value))


def _is_result(value: Any) -> bool:
    return dataclasses.is_dataclass(value)


def _is_private(module: str | None) -> bool:
    return module is not None and module.startswith("pycum.") and "._" in module
