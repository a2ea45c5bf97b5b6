"""The `pycum` command."""

import io
import json
import os
import subprocess
import sys

import pytest

from pycum import legacy
from pycum.cli import main
from support import ROOT

SAVED = str(ROOT / "tests" / "ports" / "results-1.txt")
COMMAND = [sys.executable, "-m", "pycum"]


@pytest.fixture(scope="module")
def program(build):
    return build("cc", "examples/ports/driver.c tests/ports/port.c")


def test_the_pipeline(program):
    cases = subprocess.check_output([*COMMAND, "cases"])
    results = subprocess.check_output([program], input=cases)
    done = subprocess.run([*COMMAND, "validate", "-"], input=results, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.startswith(b"PASS: equivalent")
    done = subprocess.run([*COMMAND, "validate", "-"], input=results[:500], capture_output=True)
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"truncated" in done.stderr


@pytest.mark.parametrize(("options", "count"), [(["--case", "7"], 1), (["--numbers-only"], 24)])
def test_a_selection_of_cases(options, count, program, capsys, monkeypatch):
    assert main(["cases", *options]) == 0
    results = subprocess.check_output([program], input=capsys.readouterr().out.encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(results)))
    assert main(["validate", "-", "--json", *options]) == 0
    assert len(json.loads(capsys.readouterr().out)["cases"]) == count


def test_a_failure_exits_with_1(results, tmp_path, capsys):
    file = tmp_path / "results.txt"
    file.write_text(results(port=lambda *arguments: legacy.cum(*arguments, dtype="f4")))
    assert main(["validate", str(file)]) == 1
    assert "Likely mistake: single precision" in capsys.readouterr().out
    assert main(["validate", str(file), "--single"]) == 0


def test_a_library(build, capsys):
    library = build("cc", "tests/ports/port.c", "-shared -fPIC -DSYMBOL=mine -DCRASH")
    arguments = ["validate", "--library", str(library), "--symbol", "mine", "--timeout", "30"]
    assert main(arguments) == 1
    assert "--case 13" in capsys.readouterr().out
    assert main([*arguments, "--case", "12"]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["validate", "no such file"], "cannot read"),
        (["validate", str(ROOT)], "cannot read"),
        (["validate", "/dev/zero"], "longer than"),
        (["validate", "--library", SAVED], "cannot use the library"),
        (["validate", SAVED, "--symbol", "cum"], "go with --library"),
        (["cases", "--case", "0"], "at least 1"),
    ],
)
def test_unusable_input_exits_with_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [[], ["validate"], ["validate", "-", "--library", "x"]])
def test_wrong_usage_exits_with_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_a_reader_that_has_left_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "cases"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_tables(backend, capsys):
    assert main(["tables"]) == 0
    values, timings = (
        [line.split() for line in table.splitlines()[2:]]
        for table in capsys.readouterr().out.split("\n\n")
    )
    assert [row[1] for row in values] == [f"{x}.00000000" for x in (4, 8, 32, 192)]
    assert [row[3] for row in values] == [f"{x}.00000000" for x in (4, 24, 192, 1920)]
    grid = [[str(n), str(ls)] for n in range(10, 51, 10) for ls in (4, 8, 12)]
    assert [row[:2] for row in timings] == grid
    assert (timings[0][2], timings[-1][2]) == ("0.30", "35.26")
