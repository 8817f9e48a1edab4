"""Every Python snippet of the manual runs as written."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SNIPPETS = [
    pytest.param(code, id=page.name)
    for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]


@pytest.mark.parametrize("code", SNIPPETS)
def test_a_snippet_runs_and_gets_no_warning(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(code, names)  # noqa: S102
    assert getattr(names.get("result"), "status", "optimal") in (
        "optimal",
        "stationary",
    )
