"""Plays each frame's audio as the frame is shown, whatever the pace of the audio device's own clock."""

import numpy as np

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import Samples
from xsgate.gateway.media.screen.sdl import last_error, sdl, video_thread

_DEVICE_SAMPLES = 256
_CUSHION = 960  # samples that wait when a frame comes, against its jitter: 20 ms
_TOLERANCE = _CUSHION // 2
_OUT_OF_STEP = 4 * _CUSHION  # beyond this it cuts, and within it stretches
_STRETCH = 0.002  # too little to hear as pitch


def stretched(samples: Samples, count: int) -> Samples:
    places, known = np.linspace(0, len(samples) - 1, count), np.arange(len(samples))
    return np.stack([np.interp(places, known, channel) for channel in samples.T], axis=1).astype(np.int32)


class Speaker:
    def __init__(self, channels: int) -> None:
        self.channels = channels
        self._waiting = float(_CUSHION)  # samples ahead of a frame's, smoothed
        self._device = video_thread.call(self._open)

    def _open(self) -> int:
        sdl.SDL_InitSubSystem(sdl.SDL_INIT_AUDIO)
        wanted = sdl.SDL_AudioSpec(audio.SAMPLE_RATE, sdl.AUDIO_S32SYS, self.channels, _DEVICE_SAMPLES)
        if not (
            device := sdl.SDL_WasInit(sdl.SDL_INIT_AUDIO)
            and sdl.SDL_OpenAudioDevice(None, 0, wanted, None, 0)
        ):
            cause = last_error()
            sdl.SDL_QuitSubSystem(sdl.SDL_INIT_AUDIO)
            raise UserError(f"The audio is not played: {cause}.")
        sdl.SDL_PauseAudioDevice(device, 0)
        return int(device)

    @property
    def delay(self) -> float:
        """Seconds from play() to the audio device."""
        return (self._waiting + _DEVICE_SAMPLES) / audio.SAMPLE_RATE

    def play(self, samples: Samples) -> None:
        queued = sdl.SDL_GetQueuedAudioSize(self._device) // (4 * self.channels)
        self._waiting += (queued - self._waiting) / 8
        if queued == 0 or queued > _OUT_OF_STEP:
            sdl.SDL_ClearQueuedAudio(self._device)
            samples = np.pad(samples, ((_CUSHION, 0), (0, 0)))
            self._waiting = _CUSHION
        elif abs(excess := self._waiting - _CUSHION) > _TOLERANCE and len(samples) > 1:
            samples = stretched(samples, round(len(samples) * (1 - _STRETCH * np.sign(excess))))
        data = samples.tobytes()
        sdl.SDL_QueueAudio(self._device, data, len(data))

    def close(self) -> None:
        def close() -> None:
            sdl.SDL_CloseAudioDevice(self._device)
            sdl.SDL_QuitSubSystem(sdl.SDL_INIT_AUDIO)

        video_thread.call(close)
