"""Finds, loads, changes and writes link profiles."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from xsgate.gateway.errors import UserError, printable, suggest
from xsgate.gateway.files import read_text, shipped_profiles
from xsgate.gateway.profile import mistakes
from xsgate.gateway.profile.coding import RATE_KEYS
from xsgate.gateway.profile.document import SIZE_LIMIT, Document, Place, normal_key, parse_yaml
from xsgate.gateway.profile.model import VERSION, Profile
from xsgate.gateway.profile.values import Section, shown
from xsgate.gateway.profile.video import Video, parse_video_name


def find_profile(name: str | Path) -> Path:
    """The file meant: a path, or else the name of a shipped profile."""
    if Path(name).exists() and not Path(name).is_dir():
        return Path(name)
    shipped = shipped_profiles()
    if path := {key.lower(): path for key, path in shipped.items()}.get(str(name).lower()):
        return path
    if name and Path(name).is_dir():
        raise UserError(f"{name} is a folder. Name a file.")
    if re.search(r"/|\.[a-zA-Z]\w*$", str(name)) and Path(name).stem not in shipped:
        raise UserError(f"Cannot read {name}: No such file or directory.")
    hint = suggest(str(name), shipped) or " 'xsgate budget --list' shows those that come with xsgate."
    raise UserError(f"There is no file or shipped profile {shown(name)}.{hint}")


def load_profile(
    name: str | Path | None, sets: Sequence[str] | None = None, video: Video | None = None
) -> Profile:
    """A file or a shipped profile (or, with no name, just `video`), with KEY=VALUE changes."""
    if name is None:
        content = {"video": video.model_dump(mode="json", exclude_unset=True)} if video else {}
        return _validate(Document("", content), sets or ())
    path = find_profile(name)
    return parse_profile(read_text(path, SIZE_LIMIT), str(name), path.stem, sets or ())


def parse_profile(text: str, file: str, default_name: str | None, sets: Sequence[str] = ()) -> Profile:
    document = parse_yaml(text, file)
    if not isinstance(document.content, dict):
        raise UserError(f"{file} is not a link profile. A minimal one is {mistakes.LEAST_PROFILE}.")
    if default_name and document.content.get("name") is None:
        document.content["name"] = printable(default_name)[:100]
    return _validate(document, sets)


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
        raise UserError(mistakes.explain(error, document, changed)) from None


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


def _without_blanks(content: Any, section: type[Section] | None) -> Any:
    """A key with nothing after it takes its default."""
    if not isinstance(content, dict) or section is None:
        return content
    return {
        key: _without_blanks(value, section.sections().get(key))
        for key, value in content.items()
        if value is not None or key not in section.model_fields
    }
