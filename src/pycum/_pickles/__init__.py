"""How pycum's objects are pickled, so that stored ones outlive a change of the internals."""

import sys
from functools import cache

from pycum._pickles import current, first_release


@cache
def install() -> None:
    """Give all that pycum exports its public path, and let old pickles open. It acts once."""
    packages = [sys.modules[f"pycum{name}"] for name in ("", ".legacy", ".ports", ".stats")]
    current.use_public_paths(packages)
    current.use_versioned_states(packages)
    first_release.alias_old_modules()
    first_release.accept_old_states()
