"""`cmfuot compile`: the kernels, ahead of the first start."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.calibration import sighted_beams
    from cmfuot_ros.fusion import localizer
    from cmfuot_ros.listening import separator
    from cmfuot_ros.messages import rvl

    for module in (localizer, sighted_beams, separator, rvl):
        module.warm_up()
    return 0
