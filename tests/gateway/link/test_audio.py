import json
import subprocess
import time
from fractions import Fraction

import numpy as np
import pytest

from tests.gateway.clips import audio_in, audio_noise, ffmpeg_command, frames, free_port
from tests.gateway.link.rig import Daemon, flags
from tests.gateway.media.tones import breaks
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.budget import budget
from xsgate.gateway.link.essences.audio import Packer, Unpacker, sample_of
from xsgate.gateway.media import Frame, audio, open_sink
from xsgate.gateway.profile import Video, make_profile
from xsgate.gateway.profile.essences import Audio
from xsgate.transport import sdp

VIDEO = Video.model_validate("1080p59.94")
SLOT = 107_000_000_003  # a frame of the year 2026


def carry(settings, samples, count, slot=SLOT, lose=(), shift=0):
    """Through the packer and the unpacker, on a virtual clock. Returns what came out, and the unpacker."""
    packer, unpacker = Packer(settings), Unpacker(settings.channels, settings.bits, lambda text: None)
    size, number, received = settings.traffic()[1] // settings.traffic()[0], 0, []

    def ticks(index):
        return int((slot + index) * 90000 / VIDEO.rate)

    for index in range(count + 1):
        own = samples[audio.sample_at(index, VIDEO.rate) : audio.sample_at(index + 1, VIDEO.rate)]
        _, data = packer.pack(own, sample_of(ticks(index))) if index < count else packer.finish()
        packets = [data[at : at + size] for at in range(0, len(data), size)]
        kept = [packet for n, packet in enumerate(packets, number) if n not in lose]
        unpacker.add([((int.from_bytes(packet[4:8]) + shift) % 2**32, packet[12:]) for packet in kept])
        number += len(packets)
        if index:
            received.append(unpacker.take(Frame(VIDEO, index=index - 1, timestamp=ticks(index - 1) % 2**32)))
    return np.vstack(received), unpacker


def test_a_frame_that_has_waited_long_for_the_output_keeps_its_own_audio():
    video, said = Video.model_validate("1080p50"), []
    samples, unpacker = audio_noise(8 * 48000, 2), Unpacker(2, 24, said.append)
    unpacker.add([(0, audio.to_pcm(samples, 24))])
    frame = Frame(video, index=0, timestamp=0, completed=time.monotonic() - 8)
    assert np.array_equal(unpacker.take(frame), samples[:960])
    assert said == []


def test_ten_minutes_are_exact_and_in_sync_while_both_timestamps_wrap():
    count = 35964
    both_wrap = int(Fraction(15 * 2**32 * 2500, 90000) * VIDEO.rate)
    samples = audio_noise(audio.sample_at(count, VIDEO.rate), 1)
    received, unpacker = carry(Audio(channels=1), samples, count, both_wrap - count // 2)
    assert np.array_equal(received, samples)
    assert unpacker.timeline.silence == 0


@pytest.mark.parametrize("keys", [{"channels": 8}, {"encoding": "L16", "packet_time": "125 us"}])
def test_a_lost_packet_becomes_counted_silence(keys):
    settings = Audio(**keys)
    samples = audio_noise(audio.sample_at(4, VIDEO.rate), settings.channels, settings.bits)
    received, unpacker = carry(settings, samples, 4, lose={20})
    samples[20 * settings.packet_samples : 21 * settings.packet_samples] = 0
    assert np.array_equal(received, samples)
    assert unpacker.timeline.silence == settings.packet_samples


def test_audio_on_another_clock_is_matched_by_its_arrival():
    samples = audio_noise(audio.sample_at(9, VIDEO.rate), 2)
    received, _ = carry(Audio(), samples, 9, shift=123456789)
    arrived = 33 * 48  # when the first frame, of 800 samples, was taken
    assert np.array_equal(received[:1601], samples[arrived - 800 :][:1601])


@pytest.mark.parametrize("drift", [0.0002, -0.003])
def test_audio_beside_timestamps_that_drift_is_resampled_to_its_frames(drift):
    unpacker, video, received = Unpacker(1, 24, print), Video.model_validate("720p25"), []
    count = 1000
    last = round(1920 * (count - 10) * (1 + drift))
    tone = np.sin(np.arange(1920 * (count + 5)) * np.pi / 24) * 2**30
    tone[last:] = 0
    for index in range(count):
        part = tone[1920 * index :][: 1920 * (1 if index < count - 1 else 5), None].astype(np.int32)
        unpacker.add([(1920 * index, audio.to_pcm(part, 24))])
        if index >= 5:
            frame = Frame(video, index=index - 5, timestamp=round(3600 * (index - 5) * (1 + drift)))
            assert unpacker.has(frame)
            received.append(unpacker.take(frame))
    assert {len(samples) for samples in received} == {1920}
    wave = np.vstack(received)[:, 0] / 2**31
    assert breaks(wave[: 1920 * (count - 11)], 1000) == unpacker.timeline.silence == 0
    assert np.flatnonzero(abs(wave) > 0.1)[-1] == pytest.approx(1920 * (count - 10), abs=300)


def test_audio_is_in_the_budget():
    silent = make_profile({"video": "1080p50"})
    added = budget(silent.replace(audio={"channels": 8})).wire_mbps - budget(silent).wire_mbps
    assert added == pytest.approx(1000 * 8 * (1152 + 12 + 8 + 20 + 38) / 1e6)


@pytest.mark.parametrize("suffix", [".mkv", ".mov"])
def test_a_file_with_audio_goes_in_and_comes_out(tmp_path, suffix):
    clip, output, report = (
        frames("128x64p29.97", 2, channels=6),
        tmp_path / f"out{suffix}",
        tmp_path / "r.json",
    )
    with open_sink(tmp_path / "in.mkv") as sink:
        for frame in clip:
            sink.write(frame)
    for _ in range(5):  # a sender that a busy machine stalls leaves a gap, as it should
        result = xsgate(
            "loopback", "--input", tmp_path / "in.mkv", "--output", output, "--overwrite", "--report", report
        )
        assert result.code == 0, result
        counted = json.loads(report.read_text())
        if not counted["frames"]["dropped"] and not counted["audio"]["silent_samples"]:
            break
    assert np.array_equal(audio_in(output, 6), np.vstack([frame.audio for frame in clip]))


def test_ffmpeg_plays_the_audio_from_the_sdp(tmp_path):
    port, path = free_port(1, 10, 11), tmp_path / "link.sdp"
    with Daemon("send", *flags("audio.channels=2"), "--to", f"127.0.0.1:{port}", "--sdp", path) as sender:
        sender.expect("Sending")
        alone = tmp_path / "link.audio.sdp"
        command = ffmpeg_command(
            "-protocol_whitelist", "file,udp,rtp", "-localaddr", "127.0.0.1", "-i", alone
        )
        played = subprocess.run(
            [*command, "-t", "0.1", "-f", "s32le", "-"], stdout=subprocess.PIPE, check=True
        )
    assert [stream.encoding for stream in sdp.parse(path.read_text()).streams] == ["jxsv", "L24"]
    cycle = audio.tone(0, Fraction(1000), 2) & ~0xFF
    assert played.stdout.count(cycle.tobytes()) > 10


def test_what_cannot_be_carried_is_refused():
    assert "1 ms or 125 us" in refusal("loopback", *flags("audio.packet_time=4 ms"))
    assert "audio.channels" in refusal("loopback", *flags("audio.channels=17"))
