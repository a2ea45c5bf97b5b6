"""Writing out the Fortran 77, its C header and the drivers, which the wheel carries."""

import os
from importlib.resources import files
from pathlib import Path

from pycum._core.errors import InputError


def write_sources(directory: Path) -> list[str]:
    """Write every file, or none if one of their names is taken, and return the names."""
    shipped = files("pycum.ports") / "_source"
    sources = {each.name: each.read_bytes() for each in shipped.iterdir() if each.is_file()}
    names = sorted(sources)
    if taken := [name for name in names if os.path.lexists(directory / name)]:
        more = f" and {len(taken) - 1} more of these files" if len(taken) > 1 else ""
        raise InputError(
            f"{directory} already has {taken[0]}{more}, so nothing was written; "
            "name another directory"
        )
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name in names:
            with open(directory / name, "xb") as file:
                file.write(sources[name])
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write to the directory {directory}: {error}") from None
    return names
