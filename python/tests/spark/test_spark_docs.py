"""The programs in docs/spark.md print what the page shows."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs/spark.md"


def test_the_examples(spark, tmp_path, monkeypatch, capsys):
    """Each goes on from those before it, and is followed by its output."""
    text = PAGE.read_text(encoding="utf-8")
    examples = re.findall(r"^```python\n(.*?)^```\n\n```text\n(.*?)^```", text, re.S | re.M)
    assert len(examples) == text.count("```python") > 0
    monkeypatch.chdir(tmp_path)
    names = {}
    for program, output in examples:
        exec(program, names)
        assert capsys.readouterr().out.strip() == output.strip()
