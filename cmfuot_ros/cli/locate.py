"""`cmfuot locate`: the sources of one recording, with no ROS."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.writing import all_or_none
from cmfuot_ros.baselines.methods import METHODS, locate_with
from cmfuot_ros.cli.main import claim_outputs
from cmfuot_ros.fusion.results import Result, joined
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.rays import Rays

_OURS = "cmf-uot"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="SCENE", help="a scene file (YAML)")
    parser.add_argument(
        "--params",
        type=Path,
        metavar="FILE",
        help="a ROS parameter file, which overrides the scene's settings",
    )
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=(_OURS, *METHODS),
        default=_OURS,
        help=f"{_OURS} by default; the others use the array alone, for comparison",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the sources as CSV")
    parser.add_argument("--report", type=Path, metavar="FILE", help="also write an HTML report")


def run(args: argparse.Namespace) -> int:
    from cmfuot_ros.files.params import read_params
    from cmfuot_ros.files.scene_file import open_scene

    claim_outputs(args, "csv", "report")
    opened = open_scene(args.scene, read_params(args.params) if args.params else None)
    # These take a second to import, for which a refusal need not wait.
    from cmfuot_ros.calibration.placement import placement_findings
    from cmfuot_ros.files.scene import whole_scene
    from cmfuot_ros.pipeline.coverage import coverage_findings
    from cmfuot_ros.pipeline.frame import locate_frame
    from cmfuot_ros.views.export import CsvWriter, frame_json
    from cmfuot_ros.views.report import Report
    from cmfuot_ros.views.table import format_table

    with all_or_none(), ExitStack() as files:  # opened first, so that a bad path shows at once
        table = files.enter_context(CsvWriter(args.csv)) if args.csv else None
        report = files.enter_context(Report(args.report)) if args.report else None
        scene = whole_scene(opened)
        _warn(scene.findings)
        baseline = partial(_baseline, args.method, scene.settings.speed)
        frame, findings = locate_frame(
            scene.window,
            scene.views,
            scene.settings,
            scene.background,
            locate=None if args.method == _OURS else baseline,
            others=scene.others,
        )
        findings += coverage_findings(frame, scene.settings)
        findings += placement_findings(frame, scene.settings, scene.array_pose)
        _warn(findings)
        if table:
            table.add(frame)
        if report:
            report.add(frame, scene.image)
            report.describe(args.scene, scene.settings, [*scene.findings, *findings])
    print(json.dumps(frame_json(frame, stamped=False)) if args.json else format_table(frame))
    return 0


def _baseline(
    method: str, speed: float, mics: Array, grid: Grid, covariance: Covariance, _: Rays
) -> Result:
    return Result(locate_with(method, mics, grid, covariance, speed), joined([]))


def _warn(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.level != "ok":
            print(f"warning: {printable(finding.message)}", file=sys.stderr)
