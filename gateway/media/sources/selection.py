"""Which programme and which tracks of an input are played, and the words for what is left out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xsgate.gateway.errors import UserError, printable
from xsgate.gateway.media.audio import MAX_CHANNELS
from xsgate.gateway.media.base import Notify, Options
from xsgate.gateway.redaction import shown_address


class AudioOffer(NamedTuple):
    """An audio track."""

    channels: int
    language: str | None = None
    pcm: bool = False
    preferred: bool = False
    decodable: bool = True


def telling_once(name: str, notify: Notify) -> Notify:
    """Says each thing about an input once, after its name."""
    told: set[str] = set()

    def tell(text: str) -> None:
        if text not in told and len(told) < 1000:
            told.add(text)
            notify(f"{shown_address(name)}: {text}")

    return tell


class Selection:
    """Applies the profile's `tracks` keys, whenever a container says what it holds. Tracks count from 1."""

    def __init__(self, name: str, options: Options, tell: Notify) -> None:
        self._shown, self._tell = shown_address(name), tell
        self.wanted = options.tracks
        self.channels = 0  # of the audio that was chosen last
        self.begun = False  # from then on, a chosen track that goes away is no mistake of the user's

    def programme(self, chosen: int | None, numbers: Sequence[int]) -> None:
        """Checks and tells the choice among the programmes that have video."""
        wanted = self.wanted.programme
        if wanted is not None and wanted != chosen:
            has = f"only {_listed('programme', numbers)}" if numbers else "no programmes"
            self._lacks(f"no video in a programme {wanted}: it has {has}. Change tracks.programme.")
        elif others := [number for number in numbers if number != chosen]:
            left = _listed("programme", others)
            self._tell(f"playing programme {chosen} and leaving out {left}. tracks.programme chooses.")

    def video(self, count: int, usual: int = 0) -> int:
        """The index of the video track."""
        chosen = usual if self.wanted.video is None else self.wanted.video - 1
        if chosen >= count:
            self._lacks(f"no video track {chosen + 1}: it has {count}. Change tracks.video.")
            chosen = usual
        if others := [index + 1 for index in range(count) if index != chosen]:
            self._tell(f"leaving out {_listed('video track', others)}. tracks.video chooses.")
        return chosen

    def audio(self, offers: Sequence[AudioOffer]) -> list[int]:
        """The indices of the tracks that make up the channels, in order."""
        usable = [index for index, offer in enumerate(offers) if offer.decodable]
        if not (numbers := self.wanted.audio_numbers):
            chosen = _usual_audio(offers, usable)
        else:
            chosen = [number - 1 for number in numbers if number - 1 in usable]
            for number in (number for number in numbers if number - 1 not in usable):
                self._lacks(f"no audio track {number} to decode: it has {len(usable)}. Change tracks.audio.")
        if self.begun and chosen and not self.channels:
            self._tell("audio begins in mid-stream. It is carried only if audio.channels is set.")
        self.channels = sum(offers[index].channels for index in chosen)
        others = [_audio_name(index, offer) for index, offer in enumerate(offers) if index not in chosen]
        if others:
            self._tell(f"leaving out {_listed('audio track', others)}. tracks.audio chooses.")
        return chosen

    def others(self, kinds: Iterable[str]) -> None:
        """Names the streams that are neither video nor audio."""
        if names := sorted(set(kinds)):
            self._tell(f"leaving out its {' and '.join(names)}.")

    def _lacks(self, what: str) -> None:
        if not self.begun:
            raise UserError(f"{self._shown} has {what}")
        self._tell(f"it now has {what}")


def _usual_audio(offers: Sequence[AudioOffer], usable: list[int]) -> list[int]:
    """The main track, and those with further channels of it: mono tracks, or the pairs of a PCM master."""
    if not usable:
        return []
    main = next((index for index in usable if offers[index].preferred), usable[0])

    def belongs(offer: AudioOffer) -> bool:
        pair = offer, offers[main]
        mono = all(each.channels == 1 for each in pair)
        master = all(each.pcm and (each.channels <= 2 or offers[main].channels > 6) for each in pair)
        return offer.language == offers[main].language and (mono or master)

    together = [index for index in usable if index == main or belongs(offers[index])]
    return together[:MAX_CHANNELS]


def _audio_name(index: int, offer: AudioOffer) -> str:
    remark = printable(offer.language or "")[:20] if offer.decodable else "no decoder"
    return f"{index + 1} ({remark})" if remark else str(index + 1)


def _listed(noun: str, items: Sequence[object]) -> str:
    *most, last = map(str, items)
    return f"{noun}s {', '.join(most)} and {last}" if most else f"{noun} {last}"
