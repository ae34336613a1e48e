"""The Python examples in the documents give what they show."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    ("page", "least"),
    [("python.md", 20), ("python-tables.md", 20), ("python-updating.md", 10), ("recipes.md", 10)],
)
def test_examples(tmp_path, monkeypatch, page, least):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page, str(DOCS / page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.failed == 0 and outcome.attempted > least


def test_the_recipe_for_token_embeddings(tmp_path):
    [program] = (block for block in blocks("recipes.md", "python") if "safetensors" in block)
    [output] = (block for block in blocks("recipes.md", "text") if "tokens" in block)
    try:
        from huggingface_hub import hf_hub_download

        hf_hub_download(re.search(r'MODEL = "(.*)"', program)[1], "model.safetensors")
    except Exception as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"the model cannot be downloaded: {error}")
    (tmp_path / "embed.py").write_text(program)
    line = [sys.executable, "embed.py"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, output), done.stderr
