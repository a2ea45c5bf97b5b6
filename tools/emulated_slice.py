"""A pytest plugin that picks the tests to run under emulation, where all would take hours.

First come the 1990 reference cases, on both backends. Then the files that test the kernels
take turns, each with its next test on the compiled backend, until the time is up.
"""

import time
import zlib
from collections import defaultdict
from itertools import chain, zip_longest

import pytest

REFERENCE = "tests/legacy/test_reference.py"
# The folders of tests that exercise a kernel.
FOLDERS = ("covariance", "distribution", "legacy", "moments", "ratio", "structured")


def pytest_addoption(parser):
    """How long the slice is, and where it starts."""
    parser.addoption("--seconds", type=float, default=600, help="start no test after so long")
    parser.addoption("--after", type=int, default=0, help="leave out so many tests at the start")


def pytest_ignore_collect(collection_path, config):
    """Leave out the rest, whose imports alone take minutes."""
    if collection_path.parent == config.rootpath / "tests":
        return collection_path.name not in FOLDERS
    return None


def pytest_collection_modifyitems(config, items):
    """Put the tests in the order of the slice."""
    reference, files = [], defaultdict(list)
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if item.nodeid.startswith(REFERENCE):
            if parameters.get("backend") != "fortran-baseline":  # arm64 has only one variant
                reference.append(item)
        elif parameters.get("backend") == "fortran":
            files[item.path].append(item)
    for tests in files.values():
        tests.sort(key=lambda item: zlib.crc32(item.nodeid.encode()))
    turns = [item for item in chain(*zip_longest(*files.values())) if item]
    items[:] = (reference + turns)[config.option.after :]


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    """Run them until the time is up."""
    if session.testsfailed:
        raise session.Interrupted("a file of tests could not be imported")
    deadline = time.monotonic() + session.config.option.seconds
    for item, following in zip_longest(session.items, session.items[1:]):
        is_last = time.monotonic() > deadline and not item.nodeid.startswith(REFERENCE)
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None if is_last else following)
        if is_last:
            break
    return True
