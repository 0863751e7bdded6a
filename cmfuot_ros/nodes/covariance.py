"""The covariance node: audio from a topic, a sound card or a file, to sliding covariances."""

from __future__ import annotations

from typing import Any

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.calibration.inspection import InspectedStream
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.messages.audio import ARRAY_AUDIO_TYPE, AUDIO_INFO_TYPE, AUDIO_TYPES, AudioDecoder
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, encode_window, for_sending
from cmfuot_ros.messages.listening import encode_block
from cmfuot_ros.messages.onsets import ONSETS_TYPE, encode_onsets
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.capture import BLOCK, Player, SoundCard
from cmfuot_ros.nodes.inputs import Input
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.settings import Settings


class CovarianceNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("covariance")
        array, given = load_array(self.settings.array), self.settings.input
        self._mics = len(array.channels)
        self._stream = InspectedStream(array, for_sending(self.settings, self._mics))
        self._decoder = AudioDecoder()
        self._monitor = InputMonitor("audio", 1.0)
        self._onsets = Output(self, ONSETS_TYPE, "onsets")
        self._output = Output(self, COVARIANCE_TYPE, "covariance")
        self._player: Player | None = None
        self._playing = False
        self._captured: Output | None = None
        self._card: SoundCard | None = None
        if given.source == "file":
            if not given.file:
                raise InputError("input.source is file, but input.file is not set")
            self._player = Player(lambda: read_blocks(given.file, BLOCK), given.loop)
        elif given.source == "device":
            channels = max(array.channels) + 1
            self._card = SoundCard(given.device, channels, given.sample_rate, self.now)
        else:
            # Every block counts, so the queue is long enough to ride out a pause.
            self._audio = Input(self, "audio", AUDIO_TYPES, self._on_audio, depth=200)
            on_info = self._decoder.set_info
            self._info = Input(self, "audio_info", [AUDIO_INFO_TYPE], on_info, 1, latched=True)
            self.follow(self._info.follow, self._audio.follow)
            return
        self.every(BLOCK / 2, "audio", self._capture)
        self.follow(self._offer_sound)

    def configure(self, settings: Settings) -> None:
        self._stream.configure(for_sending(settings, self._mics))

    def findings(self) -> list[Finding]:
        audio = self._monitor.finding(self.now())
        if self._player and not self._playing:
            audio = Finding("audio", "warning", "input.file plays once covariance has a subscriber")
        elif self._player and self._player.ended:
            audio = Finding("audio", "warning", "input.file has ended: input.loop repeats it")
        return [audio, *self._decoder.findings(), *self._stream.findings()]

    def destroy_node(self) -> None:
        if self._card:
            self._card.close()
        super().destroy_node()

    def _offer_sound(self) -> None:
        """Only once it is asked for by name, so that `ros2 bag record -a` stores nobody's words."""
        if not self._captured and self.count_subscribers(self.resolve_topic_name("captured_audio")):
            self._captured = Output(self, ARRAY_AUDIO_TYPE, "captured_audio", 100)

    def _capture(self) -> None:
        # A short recording would be over before the fusion node has started.
        self._playing = self._playing or self._output.wanted
        if source := self._card or (self._playing and self._player):
            for block in source.due(self.now()):
                if self._captured and self._captured.wanted:
                    self._captured.publish(encode_block(block))
                self._push(block)

    def _on_audio(self, message: Any) -> None:
        self._push(self._decoder.decode(message, self.now()))

    def _push(self, block: AudioBlock) -> None:
        self._monitor.heard(block.stamp + round(self.settings.input.time_offset * 1e9), self.now())
        for window in self._stream.push(block):
            if window.onsets and self._onsets.wanted:
                self._onsets.publish(encode_onsets(window))
            self._output.publish(encode_window(window))
