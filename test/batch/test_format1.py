"""A folder of results as first released. It is never written anew: it must open for ever."""

import csv
import json
import shutil
from pathlib import Path

from cmfuot_ros.batch.digests import settings_digest
from cmfuot_ros.batch.folder import open_folder
from cmfuot_ros.settings import Settings


def test_its_bag_is_still_finished_and_its_tracks_are_tabled(tmp_path):
    path = shutil.copytree(Path(__file__).parents[1] / "files/batch/format1", tmp_path / "out")
    digest = json.loads((path / ".batch/car1_run.json").read_text())["bag_digest"]
    settings = Settings().updated({"array.geometry": "uma8", "search.step": 0.123})
    with open_folder(path, settings_digest(settings, {"audio": "/mics"})) as folder:
        assert list(folder.names({Path("/fleet/car1/run"): digest}).values()) == ["car1_run"]
        assert folder.is_finished("car1_run", digest)
        assert folder.write_table(()) == (4, [])
    first = next(csv.DictReader(folder.table.read_text().splitlines()))
    assert (first["label"], first["level_db"], first["z"]) == ("thing 1", "-22.53", "1.31")
