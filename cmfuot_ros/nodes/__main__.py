"""Runs one node: python -m cmfuot_ros.nodes NAME [--ros-args ...]."""

from __future__ import annotations

import os
import signal
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from cmfuot_ros.base.errors import InputError


def main(name: str, arguments: list[str]) -> int:
    """Spin until SIGINT or SIGTERM, and return the exit status: 2 for bad settings."""
    # Raising KeyboardInterrupt inside an import, or inside numba's compiler, is not clean.
    _on_stop(lambda *_: os._exit(0))
    _limit_threads()

    import rclpy
    from rclpy.exceptions import InvalidTopicNameException
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from cmfuot_ros.nodes.parameters import with_strict_files

    make_node = getattr(import_module(f"cmfuot_ros.nodes.{name}"), f"{name.title()}Node")
    try:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [name, *with_strict_files(arguments, Path(folder))]
            try:
                rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:
                raise InputError(f"ROS refuses the arguments: {error}") from None
        node = make_node()
    except (InputError, InvalidTopicNameException) as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        return 2

    signals = []
    _on_stop(lambda number, _: signals.append(number))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not signals:
        executor.spin_once(timeout_sec=0.2)
    _on_stop(signal.SIG_IGN)  # under ros2 launch, a second SIGINT follows the terminal's
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
    return 0


def _on_stop(handler: signal._HANDLER) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _limit_threads() -> None:
    """Our matrices and images are small: pools of threads would only spin on a robot's cores."""
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        threadpool_limits(1, "blas")  # for NumPy's, which is loaded already


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
