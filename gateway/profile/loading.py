"""Loads, changes and writes link profiles, and explains in one line what is wrong with one."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gateway.errors import UserError, printable, suggest
from gateway.files import read_text
from gateway.profile.coding import RATE_KEYS
from gateway.profile.document import Document, Place, normal_key, parse_yaml
from gateway.profile.model import VERSION, Profile
from gateway.profile.values import shown
from gateway.profile.video import Video, parse_video_name

_SIZE_LIMIT = 128 << 10

# What other tools call our keys.
_OTHER_NAMES = {
    "video.size": ("width", "height", "resolution"),
    "video.rate": ("fps", "framerate", "frame_rate"),
    "video.sampling": ("chroma", "pix_fmt", "subsampling"),
    "video.depth": ("bits", "bit_depth", "bitdepth"),
    "video.scan": ("interlace", "interlaced"),
    "rtp.destination": ("host", "port", "address", "to"),
    "link.type": ("speed", "bandwidth"),
    "input": ("source",),
    "output": ("sink",),
}


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with xsgate, by name."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_profile(name: str | Path) -> Path:
    """The file meant: a path, or else the name of a shipped profile."""
    if Path(name).exists() and not Path(name).is_dir():
        return Path(name)
    shipped = shipped_profiles()
    if path := {key.lower(): path for key, path in shipped.items()}.get(str(name).lower()):
        return path
    hint = suggest(str(name), shipped) or " 'xsgate budget --list' shows those that come with xsgate."
    raise UserError(f"There is no profile {name}.{hint}")


def load_profile(
    name: str | Path | None, sets: Sequence[str] | None = None, video: Video | None = None
) -> Profile:
    """A file or a shipped profile (or, with no name, just `video`), with KEY=VALUE changes."""
    if name is None:
        content = {"video": video.model_dump(mode="json", exclude_unset=True)} if video else {}
        return _validate(Document("", content), sets or ())
    path = find_profile(name)
    document = parse_yaml(read_text(path, _SIZE_LIMIT), str(name))
    if not isinstance(document.content, dict):
        raise UserError(
            f'{name} is not a link profile. The least one is "video: {{size: 1920x1080, rate: 50}}".'
        )
    if document.content.get("name") is None:
        document.content["name"] = printable(path.stem)[:100]
    return _validate(document, sets or ())


def make_profile(content: Mapping[str, Any]) -> Profile:
    """A profile from keys and values such as a file would hold."""
    return _validate(Document("", dict(content)), ())


def with_settings(profile: Profile, sets: Sequence[str] | None) -> Profile:
    """A copy with KEY=VALUE changes."""
    return _validate(Document("", _content(profile)), sets or ())


def dump_profile(profile: Profile) -> str:
    """YAML that loads as the same profile. Keys that were left out stay out."""
    return yaml.safe_dump({"version": VERSION} | _content(profile), sort_keys=False, allow_unicode=True)


def _content(profile: Profile) -> dict[str, Any]:
    return profile.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _validate(document: Document, sets: Sequence[str]) -> Profile:
    changed = [_apply(document.content, setting) for setting in sets]
    try:
        return Profile.model_validate(_without_blanks(document.content, Profile))
    except ValidationError as error:
        # A newer version explains unknown keys, and a misspelt key explains a missing one.
        first = min(error.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden"))
        place = tuple(str(part) for part in first["loc"])
        raise UserError(_where(document, place, changed) + _explain(first, place)) from None


def _apply(content: dict[str, Any], setting: str) -> Place:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise UserError(f"--set {shown(setting)} needs a key and a value, as in video.rate=50.")
    place = tuple(normal_key(part) for part in key.split(".", 8))
    text = text.strip()
    structured = text[:1] in ("{", '"', "'") or text[:1] + text[-1:] == "[]" or text == "null"
    value = parse_yaml(text, f"--set {key}").content if structured else text or None

    if place[0] == "video" and len(place) > 1 and isinstance(content.get("video"), str):
        try:
            content["video"] = parse_video_name(content["video"])
        except ValueError as error:
            raise UserError(f"video: {error}") from None
    for part in place[:-1]:
        # A copy, since YAML aliases share one value.
        content[part] = dict(content[part]) if isinstance(content.get(part), dict) else {}
        content = content[part]
    if len(place) == 2 and place[0] == "codec" and place[1] in RATE_KEYS:
        for other in RATE_KEYS:
            content.pop(other, None)
    content[place[-1]] = value
    return place


def _section(annotation: Any) -> type[BaseModel] | None:
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _without_blanks(content: Any, section: type[BaseModel] | None) -> Any:
    """A key with nothing after it takes its default."""
    if not isinstance(content, dict) or section is None:
        return content
    fields = section.model_fields
    return {
        key: _without_blanks(value, _section(fields[key].annotation)) if key in fields else value
        for key, value in content.items()
        if value is not None or key not in fields
    }


def _keys(section: type[BaseModel] = Profile, place: Place = ()) -> Iterator[Place]:
    for key, field in section.model_fields.items():
        yield (*place, key)
        if inner := _section(field.annotation):
            yield from _keys(inner, (*place, key))


def _where(document: Document, place: Place, changed: Sequence[Place]) -> str:
    if any(
        place[: len(key)] == key or (key[: len(place)] == place and place not in document.lines)
        for key in changed
    ):
        return ""
    while place and place not in document.lines:
        place = place[:-1]
    if place:
        return f"{document.name}, line {document.lines[place]}: "
    return f"{document.name}: " if document.name else ""


def _explain(error: ErrorDetails, place: Place) -> str:
    key = ".".join(place)
    match error["type"]:
        case "extra_forbidden":
            return f"there is no key {shown(key)}.{_nearest_key(place)}"
        case "missing" if place[0] == "video":
            return f'{key} is missing. A profile needs at least "video: {{size: 1920x1080, rate: 50}}".'
        case "missing":
            return f"{key} is missing. Add it."
        case "value_error":
            return f"{key}: {error['ctx']['error']}"
        case "model_type":
            keys = ", ".join(known[-1] for known in _keys() if known[:-1] == place)
            return f'{key} is a section. Put "key: value" lines under it; its keys are {keys}.'
        case _:
            rule = error["msg"].split(", unable")[0].removeprefix("Input ").removeprefix("String ")
            return f"{key}: {shown(error['input'])} {rule}."


def _nearest_key(place: Place) -> str:
    word = place[-1]
    if ":" in word:
        return " Put a space after the colon."
    keys = list(_keys())
    if tuple(word.split(".")) in keys and len(place) == 1:
        return f' Write it as a section: "{word.replace(".", ": {", 1)}: ...}}".'
    siblings = [key[-1] for key in keys if key[:-1] == place[:-1]]
    elsewhere = [key for key, names in _OTHER_NAMES.items() if word in names]
    elsewhere += [".".join(key) for key in keys if key[-1] == word]
    if elsewhere:
        return f' Did you mean "{elsewhere[0]}"?'
    return suggest(word, siblings) or f" The keys here are {', '.join(siblings)}."
