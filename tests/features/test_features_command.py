import json

import pytest
from numpy.testing import assert_allclose

from myodb.apps.cli.features import command
from myodb.schemas.errors import MyodbError, UsageError
from myodb.tasks.experiments.recipes import load_recipe
from myodb.tasks.experiments.recipes.feature_specs import load_feature_spec
from myodb.tasks.ingest import ingest_path
from myodb.tasks.signal.features import load_features
from myodb.tasks.signal.features.spec import Windows
from myodb.warehouse.api import Warehouse


@pytest.mark.parametrize(
    ("name", "overrides", "windows"),
    [
        ("htd", [], {"size": "200ms", "step": "50ms"}),
        ("HTD", ["windows.step=10"], {"size": "200ms", "step": 10}),
        ("HTD", ["windows.count=3"], {"size": "200ms", "count": 3}),
        ("HTD", ["windows.size=null"], {}),
        ("RAW", ["windows.size=50"], {"size": 50}),
        ("RICKER", [], {}),
        ("TD10", [], {"size": "27ms", "step": "10ms", "over": "recordings"}),
    ],
)
def test_a_bare_name_has_usual_windows(name, overrides, windows):
    table, spec = load_feature_spec(name, overrides)
    assert (table, spec.windows) == (name.lower(), Windows(**windows))


def test_one_value_stands_for_a_list():
    single = load_feature_spec("HTD", ["select.channels=VM", "select.subjects=7", "clean=offset"])
    assert single == load_feature_spec("HTD", ["select.channels=[VM]", "select.subjects=['7']", "clean=[offset]"])


def test_a_recipe_gives_its_features_part():
    assert load_feature_spec("limb-capsule") == ("limb-capsule", load_recipe("limb-capsule").feature_spec)


def test_a_file_may_hold_a_spec_alone(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("features: [MAV]\nclean:\n  - {step: notch, hz: 50}\n")
    name, spec = load_feature_spec(str(path), ["clean.0.hz=60"])
    assert (name, spec.clean[0].hz) == ("mine", 60)
    path.write_text("features: [MAV]\nwindows:\n  sise: 3\n")
    with pytest.raises(UsageError, match=r"line 3: unknown setting 'sise'\. Did you mean 'size'"):
        load_feature_spec(str(path))


@pytest.mark.parametrize(("name", "message"), [("hdt", "'HTD'"), ("limb-bset", "'limb-best'"), ("uka-ctc", "speech")])
def test_other_names_are_refused(name, message):
    with pytest.raises(UsageError, match=message):
        load_feature_spec(name)


def test_the_command_builds_a_table_once(tmp_path, write_take, capsys):
    samples = write_take(tmp_path / "lab" / "take.csv", seed=1)
    wh = Warehouse(tmp_path / "myodb-data")
    ingest_path(wh, tmp_path / "lab")
    with pytest.raises(MyodbError, match="no feature table 'short'"):
        load_features(wh, "lab", "short")

    command("HTD", "lab", ["windows.size=100"], "short", wh.root)
    assert "features_short: 6 windows of 8 values" in capsys.readouterr().out
    assert_allclose(load_features(wh, "lab", "short").values[:, 0], abs(samples[:, 0]).reshape(6, 100).mean(1), 1e-6)
    assert json.loads(wh.sql("SELECT spec FROM feature_tables").item())["select"]["channels"] == ["emg1", "emg2"]

    version = wh.version
    command("HTD", "lab", ["windows.size=100"], "short", wh.root)
    assert "Already up to date" in capsys.readouterr().err and wh.version == version

    with pytest.raises(MyodbError, match="There is no window"):
        command("HTD", "lab", ["windows.size=1s"], None, wh.root)
    assert "Left out: 2 segment(s) too short" in capsys.readouterr().out
