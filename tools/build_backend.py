"""meson-python, with editable installs that outlive an isolated build environment.

An editable install runs ninja at each import. pip and uv delete the build tools after an
isolated build, so the import would fail. Here it runs a script instead, which rebuilds while
the tools exist, and otherwise uses the last build for as long as that is current.
"""

import os
import shlex
import shutil
import sys
from pathlib import Path

import mesonpy
from mesonpy import (
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

_SCRIPT = """#!/bin/sh
[ -e {mesonpy} ] && [ -x {ninja} ] && exec {ninja} "$@"
[ -z "$(find {root}/fortran {root}/meson.build -type f -newer "$0")" ] && exit 0
echo "The Fortran or its build has changed; run again: pip install -e" {root}
exit 1
"""


def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    """The hook of PEP 660."""
    settings = dict(config_settings or {})
    ninja = shutil.which(os.environ.get("NINJA", "ninja"))
    if ninja and os.name == "posix":
        default = settings.pop("builddir", f"build/{sys.implementation.cache_tag}")
        script = Path(settings.setdefault("build-dir", default), "rebuild").absolute()
        paths = {"mesonpy": mesonpy.__file__, "ninja": os.path.abspath(ninja), "root": os.getcwd()}
        script.parent.mkdir(parents=True, exist_ok=True)
        script.write_text(_SCRIPT.format_map({k: shlex.quote(v) for k, v in paths.items()}))
        script.chmod(0o755)
        os.environ["NINJA"] = str(script)
        try:
            return mesonpy.build_editable(wheel_directory, settings, metadata_directory)
        except BaseException:
            os.utime(script, (0, 0))  # what an earlier install built is out of date
            raise
    return mesonpy.build_editable(wheel_directory, settings, metadata_directory)
