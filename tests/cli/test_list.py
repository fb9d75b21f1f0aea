"""`hil list`."""

from hil.config.sources import bundled_files
from hil.plan import registry
from support.commands import command_json
from support.processes import hil, hil_json


def test_list_gives_names_and_parameters():
    listed = hil_json("list")
    assert set(listed["drivers"]) >= {
        "kvh-dsp3000",
        "microstrain-gx1",
        "position-text",
        "dynamixel",
        "firmata",
    }
    assert all(name in hil("list").stdout for name in ("table-hop", "waypoints", "firmata"))
    assert {
        "parameter": "radius",
        "unit": "m",
        "default": "required",
        "meaning": "of the circle",
    } in hil_json("list", "circle")["parameters"]


def test_every_bundled_type_and_parameter_has_its_meaning():
    for group in ("nodes", "drivers", "models", "plants"):
        for name in registry.registered(group):
            described = command_json("list", name)
            assert described["summary"], name
            assert [row for row in described["parameters"] if not row["meaning"]] == [], name


def test_list_gives_a_type_and_a_launch_file_of_one_name_and_an_emulators_keys():
    assert "parameter" in hil("list", "rcac-cmg").stdout
    assert hil("list", "rcac-cmg.yaml").stdout == bundled_files()["rcac-cmg"].read_text()
    assert "emulator.firmware" in hil("list", "dynamixel").stdout
