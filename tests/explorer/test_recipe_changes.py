import json

from myodb.apps.explorer.recipe_changes import distinguishing_settings


def test_only_the_settings_that_differ_are_named():
    both = json.dumps({"seed": 0, "select": {"kinds": ["emg", "angle"], "tier": None}})
    muscles = json.dumps({"seed": 0, "select": {"kinds": ["emg"], "tier": None}})
    assert distinguishing_settings([both, muscles, None]) == [["select.kinds=[emg, angle]"], ["select.kinds=[emg]"], []]
    assert distinguishing_settings([both, both]) == [[], []]
