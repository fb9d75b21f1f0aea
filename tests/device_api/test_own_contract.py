"""The driver contract, for kinds of a lab's own."""

from pathlib import Path

import pytest

import hil
from hil.plan import registry
from support.own_kind import write_lab


@pytest.fixture
def check(hil_driver_contract):
    registry.forget_files()
    write_lab()

    def check(device, *settings):
        power, heat = (
            registry.load_message(registry.anchored(f"lab.py:{name}", Path.cwd()))
            for name in ("Power", "Heat")
        )
        example = power(5) if device == "heater" else heat("text", 40)
        hil_driver_contract("lab.yaml", device, settings, example=example)

    return check


@pytest.mark.parametrize(
    ("device", "flaw", "breach"),
    [("heater", "safe=x", "safe_bytes.*the device went on"), ("meter", "scale=1.1", "it gave the watts 44")],
)
def test_a_good_driver_passes_and_a_flawed_one_fails(check, device, flaw, breach):
    check(device)
    with pytest.raises(pytest.fail.Exception, match=breach):
        check(device, f"devices.{device}.driver.{flaw}")


def test_it_asks_for_an_example(check, hil_driver_contract):
    with pytest.raises(hil.InputError, match="needs an example"):
        hil_driver_contract("lab.yaml", "heater")
