"""Under a cap on memory and processor time, limits refuse at once and Ctrl-C gets through."""

import re
import subprocess
import sys

import pytest

PRELUDE = """
import io, os, resource, signal
import numpy as np, scipy.sparse, pycum
from pycum import QuadraticForm, QuadraticRatio, ARMACovariance, legacy, ports, stats

def view(*shape, value=1.0):
    return np.broadcast_to(value, shape)

def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)

def cap(megabytes, seconds):
    with open("/proc/self/statm") as sizes:
        held = int(sizes.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + megabytes * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (int(sum(os.times()[:2])) + seconds,) * 2)
"""

# Each call, and what its refusal must say; commas are ignored.
TOO_MANY_ENTRIES = "shape.*limit of 500000000 entries"
BEYOND_THE_LIMITS = {
    "pycum.cumulants(np.eye(2), 10**9)": "order.*limit of 1000",
    "pycum.cumulants(view(20001, 20001), 2)": "A.*limit of 20000",
    "pycum.cumulants(view(20001, 20001, value=1), 2)": "A.*limit of 20000",
    "pycum.cum(scipy.sparse.eye_array(10**5), 2)": "A.*limit of (1|20)000",
    "pycum.cumulants(view(10**5, 1, 2, 2), 4, mean=view(10**5, 2))": TOO_MANY_ENTRIES,
    "pycum.moments(view(10**9, 1, 2, 2), 4, constant=view(10**12))": TOO_MANY_ENTRIES,
    "pycum.cum(view(1001, 1001), 2)": "A.*limit of 1000 rows",
    "pycum.cum(np.eye(2), 41)": "order.*limit of 40",
    "legacy.cum(1, 20001, 4, view(20001 * 10001), 0, None, 2, "
    "view(20001 * 10001))": "n is.*limit of 20000",
    "legacy.unpack(view(15000 * 30001))": TOO_MANY_ENTRIES,
    "QuadraticForm(view(20001, 20001))": "A.*limit of 20000",
    "QuadraticForm(np.eye(2)).moments(1001)": "order.*limit of 1000",
    "QuadraticForm.from_weights(view(10**6 + 1))": "weights.*limit of 1000000",
    "QuadraticForm.from_weights(view(10**6, 1, 3), df=view(10**6, 3))": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights(np.ones((10**5, 1, 2))).sf(view(10**5))": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights(np.ones((10**6, 1))).cumulants(1000)": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights([1, 2]).sf(view(10**10))": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights([1, 2]).ppf(view(10**10, value=0.5))": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights([1, 2]).cf(view(10**10))": TOO_MANY_ENTRIES,
    "QuadraticForm.from_weights([1, 2]).rvs(10**10)": TOO_MANY_ENTRIES,
    "pycum.product_moment([np.eye(3)] * 40, [1] * 40)": "multi-indices.*limit",
    "pycum.product_moment([view(3000, 3000)] * 3, [20] * 3)": "GB of memory.*limit",
    "pycum.product_moment([np.eye(3)], [1001])": "powers.*limit of 1000",
    "QuadraticRatio(view(5001, 5001), view(5001, 5001))": "A.*limit of 5000",
    "QuadraticRatio(np.diag([1, 2]), np.eye(2)).moment(101)": "101.*limit of 100",
    "QuadraticRatio(np.diag([1, 2]), np.eye(2)).cdf(view(10**10))": TOO_MANY_ENTRIES,
    "QuadraticRatio(np.diag([1, 2]), np.eye(2)).rvs(10**10)": TOO_MANY_ENTRIES,
    "ARMACovariance(10**8 + 1)": "n is.*limit of 100000000",
    "ARMACovariance(10, ma=np.ones(401))": "ma.*limit of 400",
    "ARMACovariance(20001, [0.5]).dense()": "20000 for a dense",
    "ARMACovariance(20001, [0.5]).inverse()": "20000 for a dense",
    "ARMACovariance(10**5, [0.5]).solve(view(10**5, 10**5))": TOO_MANY_ENTRIES,
    "stats.arma_regression(np.arange(500.0) ** 2, np.ones(500), (51, 0))": "order.*limit of 50",
    "stats.equal_covariances(*normal(2, 300, 100), method='distribution-free')": "moments.*5000",
    "stats.information_matrix_test(normal(300), normal(300, 100))": "terms.*limit of 5000",
    "stats.replicated_regression(view(6000, 3), view(6000, 5001))": "columns.*limit of 5000",
    "stats.replicated_regression(view(10**9, 4, 3), np.eye(4))": TOO_MANY_ENTRIES,
    "ports.validate_results(io.BytesIO(b'1990 1 ' + b'1 ' * 10**7))": "1000000 bytes the limit",
    "ports.validate_results(io.BytesIO(b'1990 1 1 2 0 999999999999*0.0'))": "20000 numbers",
}

LONG_CALLS = [
    "pycum.cumulants(np.broadcast_to(rng.normal(size=(9, 99, 99)), (10**5, 9, 99, 99)), 3)",
    "pycum.cumulants(np.eye(999), 12, mean=np.broadcast_to(np.eye(999), (999, 999, 999)))",
    "QuadraticForm.from_weights(rng.random((2000, 1, 300))).sf(np.linspace(100, 900, 2000))",
    "QuadraticForm.from_weights(rng.random((2000, 1, 300))).isf(np.logspace(-99, -1, 2000))",
]


def run_capped(code):
    result = subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.splitlines()


def test_each_limit_refuses_before_any_work():
    code = f"""
cap(megabytes=400, seconds=10)
for call in {list(BEYOND_THE_LIMITS)!r}:
    try:
        eval(call)
        print("no error from", call, flush=True)
    except pycum.InputError as error:
        print("refused:", str(error).replace(",", ""), flush=True)
    except Exception as error:
        print(call, "raised", type(error).__name__, flush=True)
"""
    for (call, cause), outcome in zip(BEYOND_THE_LIMITS.items(), run_capped(code), strict=True):
        assert re.match(f"refused: .*{cause}", outcome), f"{call}: {outcome}"


@pytest.mark.parametrize("name", ["fortran", "numpy"])
def test_an_interrupt_ends_a_long_stacked_call(name, monkeypatch):
    """Each call would run for minutes, so the cap ends any that does not come back to Python."""
    monkeypatch.setenv("PYCUM_BACKEND", name)
    code = f"""
rng = np.random.default_rng(0)
signal.signal(signal.SIGALRM, signal.default_int_handler)
cap(megabytes=4000, seconds=15)
for call in {LONG_CALLS!r}:
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        eval("lambda: " + call)()
    except KeyboardInterrupt:
        print("interrupted", flush=True)
"""
    assert run_capped(code) == ["interrupted"] * len(LONG_CALLS)
