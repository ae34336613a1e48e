"""The Python examples in the documents give what they show.

A `pycon` block is a doctest, and goes on from those before it on its page. A `python` block is a
whole program. If a `text` block comes straight after it, that is what the program prints.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```\n", re.DOTALL | re.MULTILINE)

# A page must run more examples than this, so that a fault in finding them cannot pass unseen.
LEAST = {
    "docs/python.md": 30,
    "docs/python-tables.md": 20,
    "docs/recipes.md": 10,
}


def find_pages():
    """Every Markdown page, by its path from the root, apart from those in hidden or built trees."""
    pages = {}
    for folder, folders, files in os.walk(ROOT):
        folders[:] = [name for name in folders if name != "target" and not name.startswith(".")]
        if "pyvenv.cfg" in files:
            folders.clear()
        for path in (Path(folder, name) for name in files if name.endswith(".md")):
            pages[path.relative_to(ROOT).as_posix()] = path.read_text(encoding="utf-8")
    return dict(sorted(pages.items()))


PAGES = find_pages()


def blocks(page, language):
    return [block for block in BLOCK.finditer(PAGES[page]) if block[2] == language]


def contents(block):
    """A block's lines, less the indentation that it has in a list."""
    return re.sub(rf"(?m)^{block[1]}", "", block[3])


def programs():
    for page, text in PAGES.items():
        for block in blocks(page, "python"):
            # The Spark tests run these, since they need Java and a session.
            if page == "docs/spark.md":
                continue
            after = BLOCK.match(text, block.end() + 1)
            output = contents(after) if after and after[2] == "text" else None
            line = text.count("\n", 0, block.start()) + 1
            yield pytest.param(contents(block), output, id=f"{page}:{line}")


@pytest.mark.parametrize("page", [page for page in PAGES if page in LEAST or blocks(page, "pycon")])
def test_examples(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    # The lines between the blocks are left blank, so that a failure gives its line on the page.
    text = ""
    for block in blocks(page, "pycon"):
        text += "\n" * (PAGES[page].count("\n", 0, block.start(3)) - text.count("\n")) + block[3]
    examples = doctest.DocTestParser().get_doctest(text, {}, page, str(ROOT / page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.failed == 0 and outcome.attempted > LEAST.get(page, 0)


def fetch_model(name):
    try:
        from huggingface_hub import hf_hub_download

        hf_hub_download(name, "model.safetensors")
    except Exception as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"the model cannot be downloaded: {error}")


@pytest.mark.parametrize(("program", "output"), list(programs()))
def test_programs(tmp_path, program, output):
    if model := re.search(r'MODEL = "(.*)"', program):
        assert output is not None, "the page must show what the model gives"
        fetch_model(model[1])
    (tmp_path / "example.py").write_text(program, encoding="utf-8")
    line = [sys.executable, "example.py"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert output is None or done.stdout == output


def test_no_example_is_passed_over():
    assert {"README.md", "format/README.md", *LEAST} <= PAGES.keys()
    for page, text in PAGES.items():
        for block in BLOCK.finditer(text):
            is_session = contents(block).startswith(">>> ")
            assert is_session == (block[2] == "pycon"), f"{page}: {block[0]}"
            assert block[2] not in ("py", "python3"), f"{page}: {block[0]}"
