"""The cache saves time, and never changes a result."""

import json
import math
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

from hil import cache
from hil.config import units
from hil.errors import InputError
from support.processes import hil_json, wait_for

# It makes its result only once the file `go` exists.
MAKER = """
import os, time
from hil.cache import cached

def make():
    open(f"made-{os.getpid()}", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
    return b"result"

print(cached("slow", b"", make, "Making it.").decode())
"""
LOADED = """
import sys, hil
print(hil.run("table-hop", ["duration=0.1", "expect=null"], record=False).status)
print(*sorted({"numba", "pint", "scipy"} & sys.modules.keys()))
"""


@pytest.fixture
def folder(monkeypatch, tmp_path):
    """The cache's first folder. Its others are this test's own too."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache, "PACKAGE", tmp_path / "package")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "package/__pycache__/cache"


def makings(*stamps):
    """Ask for one result under each stamp in turn, and count how often it is made."""
    made = []
    for stamp in stamps:
        assert cache.cached("name", stamp, lambda s=stamp: made.append(s) or 9 * s, "Making it.") == 9 * stamp
    return len(made)


def test_a_result_is_made_once_for_its_stamp_and_says_so(folder, capsys):
    assert makings(b"old", b"old", b"new", b"new") == 2
    assert capsys.readouterr() == ("", "Making it.\n" * 2)


@pytest.mark.parametrize("damage", ["empty", "cut", "changed", "longer", "a folder"])
def test_damaged_files_are_replaced(folder, damage):
    makings(b"a")
    for file in list(folder.iterdir()):
        whole = file.read_bytes()
        file.unlink()
        if damage == "a folder":  # This stops even root.
            file.mkdir()
        else:
            hurt = {
                "empty": b"",
                "cut": whole[:-1],
                "changed": whole[:-1] + b"b",
                "longer": whole + b"a" * 999,
            }
            file.write_bytes(hurt[damage])
    assert makings(b"a", b"a") == 1


@pytest.mark.parametrize("unwritable", [1, 2, 3])
def test_folders_that_cannot_be_written_are_passed_over(folder, tmp_path, unwritable):
    for name in ("package", "home", f"hil-cache-{os.getuid()}")[:unwritable]:
        (tmp_path / name).touch()
    assert makings(b"a", b"a") == (2 if unwritable == 3 else 1)


def test_a_temporary_folder_that_others_can_write_is_not_used(folder, tmp_path):
    (tmp_path / "package").touch()
    (tmp_path / "home").touch()
    makings(b"a")
    (tmp_path / f"hil-cache-{os.getuid()}").chmod(0o777)
    assert makings(b"a") == 1


def test_the_wait_for_a_process_that_is_stuck_ends(folder, monkeypatch):
    monkeypatch.setattr(cache, "LONGEST_WAIT", 0.0)
    begun, over = threading.Event(), threading.Event()
    stuck = threading.Thread(
        target=cache.cached, args=("name", b"a", lambda: begun.set() or (over.wait() and 9 * b"a"), "Stuck.")
    )
    stuck.start()
    try:
        begun.wait()
        assert makings(b"a") == 1
    finally:
        over.set()
        stuck.join()


@pytest.mark.parametrize("is_killed", [False, True])
def test_one_process_makes_it_while_the_others_wait(monkeypatch, tmp_path, is_killed):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    makers = {str((p := subprocess.Popen([sys.executable, "-c", MAKER], **pipes)).pid): p for _ in range(3)}
    try:
        said = sorted(maker.stderr.readline().strip() for maker in makers.values())
        assert said == ["Making it.", cache.WAITING, cache.WAITING]
        wait_for(lambda: list(Path().glob("made-*")), "the first maker")
        if is_killed:
            (first := makers.pop(next(Path().glob("made-*")).name.removeprefix("made-"))).kill()
            first.communicate()
    finally:
        Path("go").touch()
    assert {maker.communicate()[0] for maker in makers.values()} == {"result\n"}
    assert len(list(Path().glob("made-*"))) == 1 + is_killed


def test_a_kept_unit_has_the_same_bits_and_a_refusal_the_same_words(folder, monkeypatch):
    def answers():
        units._factor.cache_clear()
        with pytest.raises(InputError, match="wrong unit 'deg'"):
            units.to_si("1 deg", "m")
        return [units.to_si(*pair) for pair in (("1 deg", "rad"), ("3 lbf*in", "N*m"), ("1 deg", "mrad"))]

    first, ask = answers(), units._ask_pint
    assert first == pytest.approx([math.pi / 180, 3 * 4.4482216152605 * 0.0254, math.pi / 0.18])
    asked = []
    monkeypatch.setattr(units, "_ask_pint", lambda *pair: asked.append(pair) or ask(*pair))
    assert answers() == first and asked == [("deg", "m")]


def test_a_warm_run_loads_none_of_the_slow_libraries():
    hil_json("run", "table-hop", "--set", "duration=0.1", "--set", "expect=null", "--no-record")
    assert subprocess.check_output([sys.executable, "-c", LOADED], text=True).split() == ["passed"]


@pytest.mark.long
def test_first_runs_say_that_they_compile_and_fly_as_later_ones(tmp_path):
    flight = ["run", "table-hop", "--no-record"]
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-X", "importtime", "-m", "hil", *flight, "--json"]
    runs = []
    for name in "ab":
        with open(name, "w") as log:
            runs.append(subprocess.Popen(command, env=cold, stdout=subprocess.PIPE, stderr=log))
    metrics = [json.loads(run.communicate()[0])["metrics"] for run in runs]
    assert metrics == [hil_json(*flight)["metrics"]] * 2
    logs = [Path(name).read_text() for name in "ab"]
    (compiler,) = [log for log in logs if " numba\n" in log]
    assert compiler.index("Compiling the plant") < compiler.index(" numba\n")
