"""Every example in a docstring, the README or docs/ runs and prints what it shows."""

import ast
import doctest
import re

import pytest

from support import ROOT

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "src" / "pycum").rglob("*.py"))
RELEASED_EXAMPLES = 96  # the docstrings with examples that release 0.1.0 ran
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def docstring_examples():
    """Read from the source: doctest's finder skips whatever has a public ``__module__``."""
    for path in SOURCES:
        module = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for name, node in definitions(tree, module):
            text, line = ast.get_docstring(node) or "", getattr(node, "lineno", 0)
            example = doctest.DocTestParser().get_doctest(text, {}, name, str(path), line)
            if example.examples:
                yield example


def definitions(node, name):
    yield name, node
    for child in node.body:
        if isinstance(child, (ast.ClassDef, ast.FunctionDef)):
            yield from definitions(child, f"{name}.{child.name}")


EXAMPLES = list(docstring_examples())


def test_no_example_is_left_out():
    texts = (path.read_text(encoding="utf-8") for path in SOURCES)
    prompts = sum(len(re.findall(r"^ *>>> ", text, re.MULTILINE)) for text in texts)
    assert sum(len(example.examples) for example in EXAMPLES) == prompts
    assert len(EXAMPLES) >= RELEASED_EXAMPLES


def run(example):
    report = []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        example, out=report.append, clear_globs=False
    )
    assert result.attempted
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda test: test.name)
def test_docstring_example(example, backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {}
    run(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_of_page(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {"__name__": "__main__"}
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start(2))
        if block[1] == "python":
            exec(compile("\n" * line + block[2], str(page), "exec"), names)
        else:
            example = doctest.DocTestParser().get_doctest(block[2], {}, page.name, str(page), line)
            example.globs = names
            run(example)
