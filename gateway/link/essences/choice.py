"""Which essences a link has, by its profile, its source and its sink."""

import dataclasses
from contextlib import ExitStack

from xsgate.gateway.errors import UserError
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.essences.audio import PCM, AudioReceiver, AudioSender, stream_of
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.essences.relay import ReceivingRelay, SendingRelay
from xsgate.gateway.media import LineSource, Sink, Source, endpoints
from xsgate.gateway.media.audio import MAX_CHANNELS, SAMPLE_RATE
from xsgate.gateway.media.base import CodedLineSource, Notify
from xsgate.gateway.media.sinks.discard import NoSink
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.essences import MAX_RELAYED_CHANNELS, Audio
from xsgate.gateway.profile.srt import ANCILLARY_TYPE, AUDIO_TYPE
from xsgate.transport import sdp


def key_of(profile: Profile) -> object:
    """All of a profile that its essences depend on. While it stays the same, they carry on."""
    of_video = {"destination", "secondary", "source", "payload_type", "fec"}
    streams = [(keys, keys.routes(profile.rtp)) for keys in (profile.audio, profile.ancillary) if keys]
    return streams, profile.video.rate, profile.rtp.model_dump(exclude=of_video)


def for_sender(
    profile: Profile, source: Source | None, notify: Notify, resources: ExitStack
) -> list[Essence]:
    found: list[Essence] = []

    def add(essence: Essence) -> None:
        resources.callback(essence.close)
        found.append(essence)

    if (audio := profile.audio) and audio.input:
        place = endpoints.locate(audio.input, PCM)
        stream = _typed(_checked_audio(audio, place.stream), AUDIO_TYPE, profile)
        add(SendingRelay("audio", profile, place, stream, notify))
    elif audio and isinstance(source, LineSource) and not isinstance(source, CodedLineSource):
        raise UserError(f"{profile.input} has no audio. Name the audio stream's SDP file in audio.input.")
    elif audio and audio.channels > MAX_CHANNELS:
        raise UserError(
            f"More than {MAX_CHANNELS} audio channels can only be passed through, from audio.input. "
            f"Set audio.channels={MAX_CHANNELS}."
        )
    elif audio:
        add(AudioSender(profile, audio, source is None or source.live, notify))
        if source and not source.channels:
            notify("The input has no audio, so the audio stream is silent.")
    elif source and (channels := min(source.channels, MAX_CHANNELS)):
        notify(f"The input's audio is left out. To send it, set audio.channels={channels}.")

    if profile.ancillary:
        if not profile.ancillary.input:
            raise UserError(
                "A sender needs ancillary.input: the stream's SDP file, or HOST:PORT to listen on."
            )
        place = endpoints.locate(profile.ancillary.input, ("smpte291",))
        stream = place.stream or sdp.Stream("smpte291", ANCILLARY_TYPE, ())
        stream = dataclasses.replace(stream, video=sdp.Video(rate=profile.video.rate))
        add(SendingRelay("ancillary", profile, place, _typed(stream, ANCILLARY_TYPE, profile), notify))
    return found


def _typed(stream: sdp.Stream, payload_type: int, profile: Profile) -> sdp.Stream:
    return dataclasses.replace(stream, payload_type=payload_type) if profile.rtp.over_srt else stream


def _checked_audio(audio: Audio, stream: sdp.Stream | None) -> sdp.Stream:
    """The budget and the receiver go by the profile, so it must say what is really passed on."""
    if stream is None:
        return stream_of(audio)
    if stream.clock_rate != SAMPLE_RATE:
        raise UserError(
            f"{audio.input} is audio at {stream.clock_rate} Hz. Only {SAMPLE_RATE} Hz is carried."
        )
    if stream.channels > MAX_RELAYED_CHANNELS:
        raise UserError(
            f"{audio.input} has {stream.channels} channels. At most {MAX_RELAYED_CHANNELS} are relayed."
        )
    for key in ("channels", "encoding"):
        if (said := getattr(stream, key)) != getattr(audio, key):
            raise UserError(f"{audio.input} differs from the profile. Set audio.{key}={said}.")
    return dataclasses.replace(stream, packet_time=stream.packet_time or audio.packet_time * 1000)


def for_receiver(
    profile: Profile, sink: Sink, notify: Notify, resources: ExitStack, session: sdp.Session | None = None
) -> list[Essence]:
    for text in sessions.left_out(session) if session else ():
        notify(text)
    found: list[Essence] = []
    for key in ("audio", "ancillary"):
        if key == "audio" and profile.audio and sink.takes_audio:
            found.append(AudioReceiver(profile, profile.audio, notify, session))
        elif keys := getattr(profile, key):
            found.append(ReceivingRelay(key, profile, notify, session))
            if not keys.output and not isinstance(sink, NoSink):
                notify(f"{profile.output} does not store the {key} stream. To forward it, set {key}.output.")
        else:
            continue
        resources.callback(found[-1].close)
    return found


def with_audio_of(source: Source, profile: Profile) -> Profile:
    """A profile that was made from its input carries that input's audio."""
    if source.channels and not (profile.audio and "channels" in profile.audio.model_fields_set):
        audio = profile.audio or Audio()
        if not audio.input:
            profile = profile.replace(audio=audio.replace(channels=min(source.channels, MAX_CHANNELS)))
    if profile.audio and not profile.audio.input:
        source.carry_audio(profile.audio.channels)
    return profile


def for_loopback(profile: Profile) -> Profile:
    """A loopback's streams stay on this host, whatever addresses the profile has."""
    sections = {key: keys for key in ("audio", "ancillary") if (keys := getattr(profile, key))}
    return profile.replace(
        **{key: keys.replace(destination=None, secondary=None, paths=None) for key, keys in sections.items()}
    )
