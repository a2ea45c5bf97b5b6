"""Programs written against release 0.1.0 keep working, with the same types and values."""

import re

import pytest

from release import describe, program
from release.recorded import INTERFACE, VALUES, differences, tolerance

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(scope="module")
def interface():
    return describe.interface()


def broken_calls(old, new):
    """Yield each change of a signature that some call of the old one would notice."""
    current = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in current:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = current.pop(name)
        if kind in POSITIONAL and new_place != place:
            yield f"{name} has moved"
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} has become {new_kind}"
        # None may stand for the old default; the program's values show whether it does.
        if default and new_default not in (default, ["None"]):
            yield f"the default of {name} has changed"
    for name, (_, kind, default) in current.items():
        if not default and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


@pytest.mark.parametrize("path", INTERFACE)
def test_the_released_interface_is_still_there(path, interface):
    for part, old in INTERFACE[path].items():
        if part == "parameters":
            assert not list(broken_calls(old, interface[path][part]))
        else:
            assert set(old) <= set(interface[path][part])


@pytest.mark.parametrize("call", VALUES)
def test_a_released_call_returns_what_it_did(call, backend):
    describer = describe.Describer(INTERFACE)
    found = describer(describer.evaluate(call))
    assert not list(differences(VALUES[call], found, tolerance(call)))


def test_the_program_is_the_recorded_one_and_calls_every_name():
    assert list(VALUES) == program.CALLS
    text = " ".join([*program.CALLS, *(use for uses in program.USES.values() for use in uses)])
    called = set(re.findall(r"\.(\w+)", text))
    returned = set(re.findall(r"\['(\w+)', \{", repr(VALUES)))
    names = {path.rpartition(".")[2] for path in INTERFACE if "." in path}
    assert {name for name in names - called - returned if name[0] != "_"} == set()


def test_the_comparisons_notice_a_break():
    old = describe.parameters(lambda a, b=1, *, c=2: None)
    assert not list(broken_calls(old, describe.parameters(lambda a, b=1, c=2, *, d=3: None)))
    for changed in (
        lambda b, a=1, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
        lambda a, b=1: None,
    ):
        assert list(broken_calls(old, describe.parameters(changed)))
    for before, after in ((1e-30, 0.0), (1, 1.0), ([1.0], [1.0, 2.0]), ({"df": 1}, {})):
        assert list(differences(before, after, 1e-9))
