"""The pickles of release 0.1.0 keep opening, and new ones name only public paths."""

import copy
import dataclasses
import inspect
import io
import pickle
import pkgutil
import pydoc
import subprocess
import sys
import typing
import zipfile

import numpy as np
import pandas as pd
import pytest

import pycum
from release import describe, program
from release.recorded import INTERFACE, VALUES, differences, tolerance
from support import ROOT

with zipfile.ZipFile(describe.FOLDER / "pickles.zip") as archive:
    OLD = {m.filename: (m.comment.decode(), archive.read(m)) for m in archive.infolist()}
PUBLIC = describe.public_objects()
# Objects that release 0.1.0 could not make.
NEW_OBJECTS = [
    "pycum.LowRank(A[:, :2], [1, -2], plus=mean)",
    "pycum.stats.moran_test([1, 2, 4, 7], np.ones(4), np.eye(4, k=1))",
    "pycum.QuadraticForm(A, mean=mean, precision=cov, regressors=np.ones(4))",
    "pycum.QuadraticRatio(A, B, precision=cov, regressors=np.ones(4))",
]


def old_object(call):
    return pickle.loads(next(data for made_by, data in OLD.values() if made_by == call))


def private_names(value, protocol=pickle.DEFAULT_PROTOCOL):
    """The paths within pycum that a pickle of this value imports, and that are not public."""
    names = []

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            names.append(f"{module}.{name}")
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(value, protocol))).load()
    own = [name for name in names if name.startswith("pycum")]
    assert own
    return [name for name in own if name not in PUBLIC and name.rpartition(".")[0] not in PUBLIC]


def arrays_of(value):
    parts = value if isinstance(value, tuple) else vars(value).values()
    return [part for part in parts if isinstance(part, np.ndarray)]


@pytest.mark.parametrize("name", [name for name in OLD if name.startswith("object")])
def test_an_old_pickle_opens_whole(name):
    call, data = OLD[name]
    describer, loaded = describe.Describer(INTERFACE), pickle.loads(data)
    assert not list(differences(VALUES[call], describer(loaded), tolerance(call)))
    if dataclasses.is_dataclass(loaded):
        assert all(hasattr(loaded, field.name) for field in dataclasses.fields(loaded))
    if dataclasses.is_dataclass(loaded) or isinstance(loaded, tuple):
        assert not any(array.flags.writeable for array in arrays_of(loaded))
    assert not private_names(loaded)


def test_old_references_lead_to_the_same_functions():
    for path, loaded in pickle.loads(OLD["references"][1]).items():
        assert loaded == pkgutil.resolve_name(path), path
    sf = pickle.loads(OLD["bound-method"][1])
    assert sf(6) == pytest.approx(0.31731050786291415, rel=1e-12, abs=0)


def test_an_old_stack_keeps_its_labels():
    stack = old_object("pycum.QuadraticForm.from_weights(frame(np.abs(A[:2])))")
    assert stack.sf(pd.Series([1.0, 2.0], ["v0", "v1"])).shape == (2,)
    with pytest.raises(pycum.InputError, match="labels"):
        stack.sf(pd.Series([1.0, 2.0], ["v1", "v0"]))


@pytest.mark.parametrize("module", ["_forms.ratio", "_covariance.arma", "stats._results"])
def test_an_old_pickle_opens_before_pycum_is_imported(module):
    path = f"pycum.{module}".encode()
    data = next(data for _, data in OLD.values() if 0 <= data.find(path) == data.find(b"pycum"))
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__module__)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=data)
    assert printed.strip() in (b"pycum", b"pycum.stats")


def test_no_old_path_hides_a_module():
    made_up = [n for n, m in sys.modules.items() if n.startswith("pycum.") and not m.__spec__]
    assert "pycum._forms" in made_up
    for name in made_up:
        path = ROOT.joinpath("src", *name.split("."))
        assert not path.with_suffix(".py").exists(), name
        assert not (path / "__init__.py").exists(), name


@pytest.mark.parametrize("call", program.OBJECTS + NEW_OBJECTS)
def test_a_new_pickle_names_only_public_paths_and_opens_whole(call):
    describer = describe.Describer(INTERFACE)
    value = describer.evaluate(call)
    assert not private_names(value, protocol=0)
    expected = describer(value)
    assert not private_names(value, protocol=5)
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert not list(differences(expected, describer(twin), 1e-12))
        if dataclasses.is_dataclass(twin) or isinstance(twin, tuple):
            assert not any(array.flags.writeable for array in arrays_of(twin))


def test_every_public_class_is_among_those_pickled():
    describer = describe.Describer(INTERFACE)
    pickled = {type(describer.evaluate(call)) for call in program.OBJECTS + NEW_OBJECTS}
    assert {value for value in PUBLIC.values() if inspect.isclass(value)} <= pickled


def test_a_later_format_is_refused():
    describer = describe.Describer(INTERFACE)
    values = {type(v): v for v in map(describer.evaluate, program.OBJECTS + NEW_OBJECTS)}
    for cls in set(values) & set(PUBLIC.values()):
        if not issubclass(cls, BaseException):
            make, arguments, state = values[cls].__reduce_ex__(4)[:3]
            with pytest.raises(pycum.PycumError, match=rf"{cls.__name__}.*format 99.*upgrade"):
                make(*arguments).__setstate__(state | {"version": 99})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Annotated(pycum.stats.SignificanceResult):
    note: str


def test_a_subclass_keeps_its_own_fields():
    twin = copy.deepcopy(Annotated("A test", 2.5, 0.01, "a note"))
    assert (type(twin), twin.pvalue, twin.note) == (Annotated, 0.01, "a note")


@pytest.mark.parametrize("path", PUBLIC)
def test_functions_and_classes_pickle_by_their_public_paths_and_keep_their_help(path):
    value = PUBLIC[path]
    assert f"{value.__module__}.{value.__qualname__}" == path
    assert inspect.getdoc(value).splitlines()[0] in pydoc.render_doc(value)
    if inspect.isclass(value):
        assert set(typing.get_type_hints(value)) >= set(vars(value).get("__annotations__", ()))
    for function in describe.methods(value).values() if inspect.isclass(value) else [value]:
        assert not private_names(function)
        assert f"def {function.__name__}(" in inspect.getsource(function)
