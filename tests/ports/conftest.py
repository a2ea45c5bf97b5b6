import io
import subprocess

import pytest

from pycum import legacy, ports
from pycum.ports._cases import all_cases
from support import ROOT


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compile sources, given as patterns under the repository, and return the product's path."""

    def build(compiler, patterns, flags=""):
        sources = [path for pattern in patterns.split() for path in sorted(ROOT.glob(pattern))]
        product = tmp_path_factory.mktemp("port") / "port"
        command = [compiler, *flags.split(), *sources, "-lm", "-o", product]
        subprocess.run(command, cwd=product.parent, check=True)
        return product

    return build


@pytest.fixture
def results():
    """The text that a driver prints for a callable, with each real spelled by `spell`."""

    def results(spell=repr, port=legacy.cum):
        lines = ["1990 1"]
        for case in all_cases().values():
            rkum, rmom, ls, ifail = port(*case.arguments())
            lines.append(f"{case.number} {ls} {ifail}")
            lines += [" ".join(map(spell, array.tolist())) for array in (rkum, rmom) if len(array)]
        return "\n".join([*lines, "0", ""])

    return results


@pytest.fixture
def check():
    """Validate results that are given as text or bytes."""

    def check(text, **options):
        data = text.encode() if isinstance(text, str) else text
        return ports.validate_results(io.BytesIO(data), **options)

    return check
