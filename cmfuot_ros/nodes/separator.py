"""The separator node: audio and sources to each source's own sound, while someone listens."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.listening.choice import Candidate
from cmfuot_ros.listening.separator import Separator, warm_up
from cmfuot_ros.messages.audio import ARRAY_AUDIO_TYPE, AUDIO_INFO_TYPE, AUDIO_TYPES, AudioDecoder
from cmfuot_ros.messages.common import frame_name, stamp_of
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE
from cmfuot_ros.messages.listening import SOURCE_AUDIO_TYPE, decode_targets, encode_piece
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.chosen import ChosenAudio
from cmfuot_ros.nodes.inputs import Input
from cmfuot_ros.nodes.transforms import make_buffer
from cmfuot_ros.pipeline.history import BACKWARD_JUMP
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.pipeline.transforms import MissingTransform
from cmfuot_ros.settings import Settings

_DEPTH = 200  # every block counts, and a new source's first second takes a while


class SeparatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("separator")
        self._array = load_array(self.settings.array)
        self._decoder = AudioDecoder()
        self._transforms = make_buffer(10.0)
        self._output = Output(self, SOURCE_AUDIO_TYPE, "source_audio", _DEPTH)
        self._chosen = ChosenAudio(self)
        # These hold no sound, and come too seldom to be waited for when someone subscribes.
        self._lasting = [
            Input(self, "/tf_static", TF_TYPES[:1], partial(self._on_tf, True), 100, latched=True)
        ]
        self._inputs = [
            Input(self, "/tf", TF_TYPES[:1], partial(self._on_tf, False), 200),
            Input(self, "covariance", [COVARIANCE_TYPE], self._on_covariance, 2, large=True),
            Input(self, "sources", OUTPUTS["sources"][:1], self._on_sources, 20),
        ]
        if self.settings.input.source == "topic":
            on_info = self._decoder.set_info
            self._lasting += [
                Input(self, "audio_info", [AUDIO_INFO_TYPE], on_info, 1, latched=True)
            ]
            self._inputs += [Input(self, "audio", AUDIO_TYPES, self._on_audio, _DEPTH)]
        else:  # the covariance node has the sound card, or plays the file
            own = [ARRAY_AUDIO_TYPE]
            self._inputs += [Input(self, "captured_audio", own, self._on_audio, _DEPTH, large=True)]
        self._working, self._last = False, self.now()
        self._forget()
        warm_up()
        self.follow(*(one.follow for one in self._lasting), self._follow_listeners)

    def configure(self, settings: Settings) -> None:
        self._separator.settings = settings
        self._chosen.choice.wanted = settings.listen.source

    def findings(self) -> list[Finding]:
        if not self._working:
            text = "idle until source_audio or chosen/audio has a subscriber"
            return [Finding("streams", "ok", text), self._chosen.finding()]
        ids = ", ".join(map(str, self._separator.ids))
        streams = Finding("streams", "ok", f"sources {ids}" if ids else "no source is heard")
        inputs = [monitor.finding(self.now()) for monitor in (self._audio, self._sources)]
        return [*inputs, streams, self._chosen.finding()]

    def _follow_listeners(self) -> None:
        wanted = self._output.wanted or self._chosen.wanted
        if wanted != self._working:
            self._working = wanted
            self._forget()
        for one in self._inputs:
            one.follow() if wanted else one.close()

    def _forget(self) -> None:
        """Drop all sound, and what was learned from it."""
        self._separator = Separator(self._array, self.settings)
        self._chosen.reset()
        self._audio, self._sources = InputMonitor("audio", 1.0), InputMonitor("sources", 1.0)
        self._frame: str | None = None  # the array's, once audio has come

    def _on_audio(self, message: Any) -> None:
        block = self._decoder.decode(message, self.now())
        block = replace(block, stamp=block.stamp + round(self.settings.input.time_offset * SECOND))
        self._audio.heard(block.stamp, self.now())
        self._frame = self.settings.array.frame or block.frame_id
        pieces = self._separator.push(block)
        if self._output.wanted:
            for piece in pieces:
                self._output.publish(encode_piece(piece, self._frame))
        self._chosen.push(pieces, self._frame)

    def _on_covariance(self, message: Any) -> None:
        self._separator.use_channels(set(message.channels))

    def _on_sources(self, message: Any) -> None:
        stamp, window = stamp_of(message.header.stamp), self.settings.window
        self._sources.timeout = 1 + 2 / window.rate
        self._sources.heard(stamp + round(window.duration * SECOND / 2), self.now())
        if self._frame is None:
            return
        try:
            pose = self._transforms.lookup(self._frame, frame_name(message.header.frame_id), stamp)
        except MissingTransform as error:
            raise InputError(f"the sources cannot be placed at the array: {error}") from None
        self._separator.hear(stamp, decode_targets(message, pose))
        candidates = [Candidate(one.id, one.label, one.level_db) for one in message.sources]
        self._chosen.choice.hear(stamp, candidates)

    def _on_tf(self, static: bool, message: Any) -> None:
        before, self._last = self._last, self.now()
        if self._last < before - BACKWARD_JUMP:  # a bag has looped
            self._transforms.clear_dynamic()
        self._transforms.receive(message, static)
