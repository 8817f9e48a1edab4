"""The pieces of each guide run in order, and its own assertions hold."""

import re
from pathlib import Path

import pytest

GUIDES = sorted(Path(__file__).parents[4].glob("docs/guides/*.md"))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_runs_as_written(guide):
    code = "".join(
        re.findall(r"```python\n(.*?)```", guide.read_text("utf-8"), re.DOTALL)
    )
    for tool in ("moscot", "cellrank"):
        if tool in code:
            pytest.importorskip(tool)
    assert "assert " in code
    exec(code, {})  # noqa: S102
