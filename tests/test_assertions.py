"""No test holds an assertion that is far looser than it reads."""

import ast

import pytest

from support import ROOT

FILES = sorted((ROOT / "tests").rglob("*.py"))
BROAD = {"Exception", "PycumError", "InputError", "ValueError", "AccuracyWarning", "RuntimeWarning"}


def last_name(node):
    return getattr(node, "attr", getattr(node, "id", None))


def weakness(call, is_inspected):
    """Why this call may accept a wrong result, or None."""
    name, given = last_name(call.func), {keyword.arg for keyword in call.keywords}
    if None in given:
        return None
    if name == "approx" and "abs" not in given and len(call.args) < 3:
        return "approx keeps abs=1e-12, which any small value meets; give abs="
    if ast.unparse(call.func) in ("np.allclose", "np.isclose") and not {"atol", "rtol"} <= given:
        return f"np.{name} keeps rtol=1e-5 and atol=1e-8; give both"
    if name == "assert_allclose" and given & {"atol", "rtol"} == {"atol"} and len(call.args) < 3:
        return "assert_allclose keeps rtol=1e-7 beside atol; give rtol="
    is_broad = not call.args or last_name(call.args[0]) in BROAD
    if name in ("raises", "warns") and is_broad and "match" not in given and not is_inspected:
        return f"{name} accepts any cause; give match="
    return None


def weak_assertions(source):
    nodes = list(ast.walk(ast.parse(source)))
    inspected = {n.context_expr for n in nodes if isinstance(n, ast.withitem) and n.optional_vars}
    found = ((n, weakness(n, n in inspected)) for n in nodes if isinstance(n, ast.Call))
    return [f"line {call.lineno}: {reason}" for call, reason in found if reason]


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT / "tests")))
def test_assertions_are_as_strict_as_they_read(path):
    assert not weak_assertions(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("weak", "strict"),
    [
        ("pytest.approx(p, rel=1e-9)", "pytest.approx(p, rel=1e-9, abs=0)"),
        ("approx(p, 1e-9)", "approx(p, abs=1e-9)"),
        ("np.allclose(a, b, rtol=1e-9)", "np.allclose(a, b, rtol=1e-9, atol=0)"),
        ("assert_allclose(a, b, atol=1e-13)", "assert_allclose(a, b, 0, atol=1e-13)"),
        ("pytest.raises(pycum.InputError)", "pytest.raises(pycum.InputError, match='rank')"),
        ("with warns(AccuracyWarning): f()", "with warns(AccuracyWarning) as caught: f()"),
    ],
)
def test_each_kind_is_found(weak, strict):
    assert weak_assertions(weak)
    assert not weak_assertions(strict)
