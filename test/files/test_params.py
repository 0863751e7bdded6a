import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.params import load_params
from cmfuot_ros.settings import Settings

BODY = "{ros__parameters: {band: [2000, 5e3], search: {step: 0.1}, use_sim_time: true}}"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (file := tmp_path / "params.yaml").write_text(text)
        return load_params(file)

    return load


@pytest.mark.parametrize(
    "text",
    [
        f"/**: {BODY}",
        f"fusion: {BODY}",
        f"/robot/cmfuot/fusion: {BODY}",
        f"robot: {{/cmfuot: {{fusion: {BODY}}}}}",
        f"/**/fusion: {BODY}",
        f"/cmfuot/*: {BODY}",
        f"renamed_node: {BODY}\namcl: {{ros__parameters: {{alpha1: 0.2}}}}",
        f"covariance: {BODY}\nfusion: {BODY}",
        f"fusion: {BODY}\n/**: {{ros__parameters: {{search.step: 0.5, array: }}}}",
        f"/**: {BODY.replace('search: {step: 0.1}', 'search.step: 0.1')}",
        f"/**: {BODY.replace('use_sim_time: true', 'qos_overrides./audio.subscription.depth: 5')}",
        f"/**: {BODY.upper()}",
        "band: [2000, 5000]\nsearch: {step: 0.1}",
    ],
)
def test_each_of_ross_layouts_gives_the_same_settings(load, text):
    assert load(text) == Settings().updated({"band": [2000, 5000], "search.step": 0.1})


def test_paths_are_relative_to_the_file_and_names_stay_names(load, tmp_path):
    (tmp_path / "best.pt").touch()
    settings = load("array.geometry: rig\\mics.csv\ndetector.model: best.pt")
    assert settings.array.geometry == str(tmp_path / "rig" / "mics.csv")
    assert settings.detector.model == str(tmp_path / "best.pt")
    settings = load("array.geometry: uma16\ndetector.model: facebook/detr-resnet-50")
    assert (settings.array.geometry, settings.detector.model) == (
        "uma16",
        "facebook/detr-resnet-50",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"/**: {BODY.replace('step', 'stpe')}", "did you mean 'search.step'"),
        (f"/**: {BODY.replace('__', '_')}", "did you mean 'ros__parameters'"),
        (f"/**: {BODY}\ntemperature: 20", "'temperature' is not under"),
        ("/**:\n  ros__parameters:\n  band: [1, 2]", "'band' is not under"),
        (f"fusion: {BODY}\ncovariance: {BODY.replace('0.1', '0.2')}", "search.step is 0.1 for one"),
        ("amcl: {ros__parameters: {alpha1: 0.2}}", "nothing here is for"),
        ("search.step: 1\nsearch: {step: 2}", "search.step is given twice"),
        ("search: {step: '0,02'}", "search.step must be a number"),
    ],
)
def test_a_faulty_parameter_file_is_refused_with_its_name_and_cause(load, text, cause):
    with pytest.raises(InputError, match=rf"^\S*params\.yaml: (?!/).*{cause}"):
        load(text)
