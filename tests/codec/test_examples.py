import inspect
import re
from pathlib import Path

from xsgate import codec

PAGE = (Path(__file__).parents[2] / "docs/codec.md").read_text()


def test_the_examples_run():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) >= 6
    exec(compile("\n".join(examples), "docs/codec.md", "exec"), {})


def test_every_public_name_is_described():
    assert [name for name in codec.__all__ if not re.search(rf"[`.]{name}\b", PAGE)] == []


def test_every_public_attribute_is_described():
    """What a class shows without an underscore is a promise too."""
    classes = [value for name in codec.__all__ if inspect.isclass(value := getattr(codec, name))]
    names = {name for each in classes for name in (*vars(each), *inspect.get_annotations(each))}
    assert {"design_lines", "feed"} <= names
    assert [name for name in names if name[0] != "_" and not re.search(rf"(`|\.|\(|, ){name}\b", PAGE)] == []
