"""Small helpers around SciPy's LAPACK."""

from pycum._core.errors import PycumError


def check_info(info: int, routine: str) -> None:
    """Raise if a LAPACK routine that cannot fail on checked input has failed all the same."""
    if info:
        raise PycumError(f"LAPACK's {routine} failed with info = {info}")
