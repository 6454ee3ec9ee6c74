import re
from pathlib import Path

import codec

PAGE = (Path(__file__).parents[2] / "docs/codec.md").read_text()


def test_the_examples_run():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) >= 6
    exec(compile("\n".join(examples), "docs/codec.md", "exec"), {})


def test_every_public_name_is_described():
    assert [name for name in codec.__all__ if not re.search(rf"[`.]{name}\b", PAGE)] == []
