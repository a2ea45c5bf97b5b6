"""`pycum source`, and what can be built from its files alone."""

import subprocess
import sys

import pytest

from pycum.cli import main
from pycum.ports._cases import all_cases, format_cases
from support import ROOT

CALLER = r"""
#include <stdio.h>
#include "cum1990.h"
int main(void)
{
    int yes = 1, two = 2, three = 3, ifail, rows, table[9];
    double zero = 0, one = 1, eps = 1e-11, eye[] = {1, 0, 1}, emu[] = {1, 2}, l[] = {4, 2, 17};
    double rkum[3], rmom[3], w[5][3];
    cum_(&yes, &two, &three, eye, &yes, emu, &two, eye, rkum, rmom, w[0], w[1], w[2], w[3], &ifail);
    printf("%g %g ", rkum[2], rmom[2]);
    cumwrk_(&yes, &yes, &three, eye, &yes, emu, &two, eye, rkum, rmom, w[0], w[1], w[2], w[3], w[4],
            table, &three, &ifail);
    sep_(l, &two, &one, &eps, &ifail);
    mult1_(eye, l, w[0], &two, &zero);
    lowinv_(l, &two, &zero, &one, &eps, &ifail);
    parint_(&three, table, &three, &three, &rows, &ifail);
    printf("%g %g %g %d %d %g", rkum[2], w[0][2], l[1], rows, inx_(&three, &two), fact_(&three));
    return ifail;
}
"""


@pytest.fixture
def source(tmp_path):
    directory = tmp_path / "new" / "source"
    assert main(["source", str(directory)]) == 0
    return directory


def test_the_files_are_those_of_the_repository(source):
    patterns = ["fortran/cum1990/*.[fh]", "examples/ports/driver.*", "LICENSE"]
    expected = {path.name: path.read_bytes() for each in patterns for path in ROOT.glob(each)}
    assert {"cum.f", "cum1990.h", "driver.R", "driver.py"} < set(expected)
    assert {path.name: path.read_bytes() for path in source.iterdir()} == expected


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "sep.f").write_text("mine")
    (tmp_path / "fact.f").symlink_to("nowhere")
    assert main(["source", str(tmp_path)]) == 2
    assert "already has fact.f and 1 more" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fact.f", "sep.f"]
    assert main(["source", str(tmp_path / "sep.f")]) == 2
    assert "cannot write to the directory" in capsys.readouterr().err
    assert (tmp_path / "sep.f").read_text() == "mine"


def test_the_header_declares_the_routines_as_they_are(source):
    (source / "caller.c").write_text(CALLER)
    command = ["gfortran", "-Wall", "-Werror", "caller.c", *source.glob("*.f"), "-o", "caller"]
    subprocess.run(command, cwd=source, check=True)
    assert subprocess.check_output([source / "caller"]) == b"136 983 32 16 -0.125 3 5 6"


def test_the_python_driver(source, check):
    cases = format_cases(all_cases().values()).encode()
    results = subprocess.check_output([sys.executable, source / "driver.py"], input=cases)
    assert check(results).verdict == "identical"
