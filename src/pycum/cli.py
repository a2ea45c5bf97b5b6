"""The `pycum` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from pycum._core._build import VERSION
from pycum._core.errors import InputError
from pycum.ports import validate, validate_results
from pycum.ports._cases import format_cases, select_cases
from pycum.ports._sources import write_sources
from pycum.ports._tables import table_1, table_2
from pycum.ports._validate import DEFAULT_TIMEOUT

__all__ = ["main"]

_PASS, _FAIL, _UNUSABLE = 0, 1, 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `pycum` command.

    Parameters
    ----------
    argv : sequence of str, optional
        Its arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 for success, 1 if a port fails, 2 for unusable input.

    Examples
    --------
    >>> from pycum.cli import main
    >>> main(["tables", "2"])
    Table 2: ...
    order       cumulant  published         moment  published
        1     4.00000000          4     4.00000000          4
        2     8.00000000          8    24.00000000         24
        3    32.00000000         32   192.00000000        192
        4   192.00000000        192  1920.00000000       1920
    0
    """
    options = _parser().parse_args(argv)
    try:
        text, status = options.run(options)
    except InputError as error:
        print(f"pycum {options.command}: {error}", file=sys.stderr)
        return _UNUSABLE
    _print(text)
    return int(status)


def _cases(options: argparse.Namespace) -> tuple[str, int]:
    return format_cases(select_cases(options.case, options.numbers_only)).rstrip(), _PASS


def _validate(options: argparse.Namespace) -> tuple[str, int]:
    standard = {name: getattr(options, name) for name in ("single", "numbers_only", "case")}
    if options.library is not None:
        timeout = DEFAULT_TIMEOUT if options.timeout is None else options.timeout
        report = validate(options.library, symbol=options.symbol, timeout=timeout, **standard)
    elif options.symbol is not None or options.timeout is not None:
        raise InputError("--symbol and --timeout go with --library")
    else:
        file = sys.stdin.buffer if options.results == "-" else options.results
        report = validate_results(file, **standard)
    return report.to_json() if options.json else str(report), _PASS if report.passed else _FAIL


def _source(options: argparse.Namespace) -> tuple[str, int]:
    names = write_sources(options.directory)
    fortran = sum(name.endswith(".f") for name in names)
    others = ", ".join(name for name in names if not name.endswith(".f"))
    return f"Wrote to {options.directory}: {fortran} files of Fortran 77, {others}", _PASS


def _tables(options: argparse.Namespace) -> tuple[str, int]:
    tables = {2: table_2, 1: table_1}
    chosen = [tables[options.table]] if options.table else tables.values()
    return "\n\n".join(table() for table in chosen), _PASS


def _print(text: str) -> None:
    # A report may quote a port, in characters that the terminal lacks.
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # The reader has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pycum",
        description="Check a port of the 1990 routine CUM, write out its Fortran, or reproduce "
        "the paper's tables.",
        epilog="For example: pycum cases | ./myport | pycum validate -",
    )
    parser.add_argument("--version", action="version", version=f"pycum {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)

    selection = argparse.ArgumentParser(add_help=False)
    selection.add_argument("--case", type=int, metavar="N", help="take only case N")
    selection.add_argument(
        "--numbers-only",
        action="store_true",
        help="leave out faults, the lowered LS and the other 1990 conventions",
    )

    cases = commands.add_parser(
        "cases",
        parents=[selection],
        help="print the test cases for a port to read",
        description="Print '1990 1'; then for each case its number, 'IMOM N LS IEMU IOMEGA', "
        "A, EMU and OMEGA, a line each; then 0.",
    )
    cases.set_defaults(run=_cases)

    check = commands.add_parser(
        "validate",
        parents=[selection],
        help="judge a port's results, or a shared library",
        description="Results hold '1990 1'; then for each case its number, LS and IFAIL, and if "
        "IFAIL is 0, LS cumulants and (if IMOM is 1) LS moments; then 0.",
        epilog="Exit status: 0 if the port passes, 1 if it fails, 2 if the input is unusable.",
    )
    port = check.add_mutually_exclusive_group(required=True)
    port.add_argument("results", nargs="?", help="a file of results, or - for standard input")
    port.add_argument("--library", metavar="PATH", help="a shared library that exports CUM")
    check.add_argument("--symbol", metavar="NAME", help="its name there, if not cum_, cum or CUM")
    check.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help=f"the time that a library may take on one case (default: {DEFAULT_TIMEOUT:g})",
    )
    check.add_argument("--single", action="store_true", help="accept single precision")
    check.add_argument("--json", action="store_true", help="print the report as JSON")
    check.set_defaults(run=_validate)

    source = commands.add_parser(
        "source",
        help="write out the Fortran 77, its C header and drivers for a port",
        description="Write the Fortran 77 of CUM, a C header, and drivers in Fortran, C, R and "
        "Python. If one of these files exists, nothing is written.",
    )
    source.add_argument("directory", metavar="DIR", type=Path, help="created if it is missing")
    source.set_defaults(run=_source)

    tables = commands.add_parser("tables", help="recompute the tables of the 1990 paper")
    tables.add_argument(
        "table", nargs="?", type=int, choices=(1, 2), help="1 for the timings, 2 for the values"
    )
    tables.set_defaults(run=_tables)
    return parser
