import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]


@pytest.mark.long
def test_the_wheel_is_whole_and_flies_from_a_clean_environment(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "clean"], check=True)
    subprocess.run(["clean/bin/pip", "wheel", "--quiet", "--no-deps", PROJECT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    sources = [
        path for folder in ("devices", "nodes", "sim", "launch") for path in (PROJECT / folder).rglob("*.*")
    ]
    assert {
        f"hil/{path.relative_to(PROJECT)}" for path in sources if path.suffix in (".py", ".yaml")
    } <= packed
    assert all(name.startswith("hil/") for name in packed)
    subprocess.run(["clean/bin/pip", "install", "--quiet", wheel], check=True)
    demo = ["clean/bin/hil", "run", "table-hop", "--devices", "emulated", "--clock", "realtime"]
    for command, word in (
        ([*demo, "--out", "a.mcap"], "PASSED"),
        (["clean/bin/hil", "replay", "a.mcap"], "IDENTICAL"),
        (["clean/bin/hil", "report", "a.mcap"], "Report"),
    ):
        assert word in subprocess.run(command, check=True, capture_output=True, text=True).stdout
