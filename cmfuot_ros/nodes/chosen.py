"""The chosen source's sound, in the messages of whichever audio_common is installed."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.listening.choice import Choice
from cmfuot_ros.listening.packets import RATE, Packets
from cmfuot_ros.listening.separator import Piece
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.rosidl import message_class
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_info, audio_message

# Speech nodes queue as few as five messages, so a new source's first second is not sent at once.
_PACE = 0.005  # s


class ChosenAudio:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        layouts = {}
        if message_class(LAYOUTS["AudioStamped"]):
            layouts = {"chosen/audio": "AudioStamped"}
        elif message_class(LAYOUTS["AudioDataStamped"]):  # the topics of audio_capture
            layouts = {"chosen/audio": "AudioData", "chosen/audio_stamped": "AudioDataStamped"}
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            info = Output(node, AUDIO_INFO_TYPE, "chosen/audio_info", latched)
            node.every(1.0, "chosen", lambda: info.publish(audio_info(1, RATE)))
        self._outputs = {
            layout: Output(node, LAYOUTS[layout], topic, 100) for topic, layout in layouts.items()
        }
        self._timer = node.create_timer(
            _PACE, self._send, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self.reset()

    @property
    def wanted(self) -> bool:
        return any(output.wanted for output in self._outputs.values())

    def reset(self) -> None:
        self.choice = Choice(self._node.settings.listen.source)
        self._packets = Packets()
        self._queue: deque[AudioBlock] = deque(maxlen=200)

    def push(self, pieces: Sequence[Piece], frame_id: str) -> None:
        """Take every source's pieces."""
        chosen = self.choice.push(pieces)
        if chosen and self.wanted:
            for piece in chosen:
                self._queue += self._packets.push(piece, frame_id)
            if self._timer.is_canceled():
                self._timer.reset()
        elif chosen:
            self._packets = Packets()

    def finding(self) -> Finding:
        if not self._outputs:
            text = "there is no chosen/audio, since audio_common_msgs is not installed"
            return Finding("chosen", "warning", text)
        who = "nobody" if self.choice.id is None else f"source {self.choice.id}"
        return Finding("chosen", "ok", f"listen.source is {self.choice.wanted}: now {who}")

    def _send(self) -> None:
        if not self._queue:
            self._timer.cancel()
            return
        block = self._queue.popleft()
        with self._node.health.guard("chosen"):
            for layout, output in self._outputs.items():
                if output.wanted:
                    output.publish(audio_message(block, layout))
