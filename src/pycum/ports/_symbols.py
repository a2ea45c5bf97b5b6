"""Saying what a library exports in place of CUM."""

import re
from pathlib import Path

# A library of CUM has some 20 kB, and symbol tables come early in a larger one.
_BYTES_SEARCHED = 64_000_000
_LISTED = 8
_STRING = re.compile(rb"(?<=\0)[A-Za-z_][\w.$]{0,300}(?=\0)")
_IN_A_MODULE = re.compile(r"__\w+_MOD_cum|_QM\w+Pcum|\w+_mp_cum_", re.I)
_MANGLED = re.compile(r"_Z\w*3cum\w*|_Z\w*4cum_\w*", re.I)


def candidates(path: Path) -> list[str]:
    """Strings in the file that may be exported names; the dynamic loader says which are."""
    with open(path, "rb") as file:
        strings = {found.decode() for found in _STRING.findall(file.read(_BYTES_SEARCHED))}
    # Mach-O stores each name after an underscore.
    return sorted(strings | {name[1:] for name in strings if name.startswith("_") and name[1:]})


def explain_missing(wanted: tuple[str, ...], exported: list[str] | None) -> str:
    """Why none of the `wanted` symbols is there, and the remedy. None is for "not known"."""
    problem = f"it does not export {' or '.join(wanted)}"
    if exported is None:
        return f"{problem}; name the routine with --symbol (symbol= in Python)"
    if not exported:
        return f"{problem}, or any other routine; is CUM static, private or hidden?"
    causes = {
        _IN_A_MODULE: ("CUM is inside a Fortran module", 'bind(c, name="cum")'),
        _MANGLED: ("C++ has mangled its name", 'extern "C"'),
    }
    likely = sorted(
        exported,
        key=lambda name: (
            not any(pattern.fullmatch(name) for pattern in causes),
            "cum" not in name.lower(),
            len(name),
        ),
    )
    more = f" and {len(likely) - _LISTED} more" if len(likely) > _LISTED else ""
    listing = f"It exports {', '.join(likely[:_LISTED])}{more}"
    for pattern, (cause, remedy) in causes.items():
        if pattern.fullmatch(likely[0]):
            return (
                f"{problem}, because {cause}. {listing}. Add --symbol {likely[0]} "
                f"(symbol= in Python), or declare the routine {remedy}"
            )
    return f"{problem}. {listing}. Name the routine with --symbol (symbol= in Python)"
