"""A project that has been moved, cloned or edited since its recording was made."""

import hashlib
import json
import shutil
import sys
from pathlib import Path

import pytest

import hil as api
from hil.errors import InputError
from hil.plan import registry
from hil.recording.reader import RecordingReader
from hil.recording.writer import RecordingWriter
from support import recordings
from support.commands import command, command_json
from support.graphs import write
from support.processes import sets

NODES = """
import hil
from hil.messages import Force, Torque

class Source(hil.Node):
    force = hil.Output(Force)

    @hil.every(0.1)
    def __push(self):
        self.force.send(Force(x=self.now / 1e9))

class Control(hil.Node):
    torque = hil.Output(Torque)

    def start(self):
        self.call_at(self.now + 10**8, self.wake)

    def wake(self):
        pass

    @hil.every(0.25)
    def idle(self):
        pass

    @hil.on("force")
    def steer(self, force: Force):
        from tables.gains import GAIN
        self.torque.send(Torque(z=GAIN * force.x))

    @hil.on("force")
    def watch(self, force: Force):
        pass
"""
RECORDING = "recordings/a.mcap"


@pytest.fixture(autouse=True)
def project(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("old/nodes/mine.py", NODES)
    write("old/nodes/tables/__init__.py", "")
    write("old/nodes/tables/gains.py", "from .base import UNIT\nGAIN = 2 * UNIT")
    write("old/nodes/tables/base.py", "UNIT = 1.0")
    write("old/nodes/unused.py", "")
    nodes = "{source: {type: nodes/mine.py:Source}, control: {type: nodes/mine.py:Control}}"
    api.run(write("old/a.yaml", f"duration: 1\nnodes: {nodes}"), out=f"old/{RECORDING}")
    yield
    registry.forget_files()


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def replay(*options, folder="old", code=0):
    return command_json("replay", f"{folder}/{RECORDING}", "--allow-code", *options, code=code)


def drop_the_hashes():
    """As the first release wrote it."""
    reader = RecordingReader(Path(f"old/{RECORDING}"))
    messages = list(reader.messages())
    del reader.description["files"]
    writer = RecordingWriter(reader.path.open("wb"), reader.plan, reader.description)
    for message in messages:
        writer.add(*message)
    writer.finish(reader.outcome)


def test_a_recording_has_each_files_hash_and_relative_path():
    def digest(name):
        return hashlib.sha256(Path("old/nodes", name).read_bytes()).hexdigest()

    imports = {name: digest(name) for name in ("tables/__init__.py", "tables/base.py", "tables/gains.py")}
    assert json.loads(recordings.metadata(f"old/{RECORDING}")["hil.run"]["files"]) == {
        str(Path("old/nodes/mine.py").resolve()): {
            "relative": "../nodes/mine.py",
            "sha256": digest("mine.py"),
            "imports": imports,
        }
    }


def test_a_moved_project_replays_and_so_do_the_copies_made_in_it():
    shutil.move("old", "new")
    with pytest.raises(InputError, match="--allow-code"):
        command("replay", f"new/{RECORDING}")
    result = replay("--out", "new/deep/er/again.mcap", folder="new")
    assert (result["identical"], result["complete"], result["notes"]) == (True, True, [])
    assert replay(*sets("nodes.control.type=new/nodes/mine.py:Control"), folder="new")["changed"] == []
    command("recover", f"new/{RECORDING}", "--out", "new/whole.mcap")
    shutil.copytree("new", "newer")
    edit("new/nodes/tables/base.py", "1.0", "3.0")
    for copy in ("newer/deep/er/again.mcap", "newer/whole.mcap"):
        assert command_json("replay", copy, "--allow-code")["notes"] == []


@pytest.mark.parametrize("has_hashes", [True, False])
def test_a_clone_replays_its_own_files_and_an_edit_is_not_blamed_on_the_machine(has_hashes):
    if not has_hashes:
        drop_the_hashes()
    shutil.copytree("old", "clone")
    edit("clone/nodes/tables/base.py", "1.0", "3.0")
    assert replay()["notes"] == []
    notes = " ".join(replay(folder="clone", code=1)["notes"])
    assert (
        "clone/nodes/tables/base.py has been edited" if has_hashes else "clone/nodes/mine.py may have"
    ) in notes
    assert "machine" not in notes


def test_a_moved_project_with_no_hashes_is_found_by_its_layout():
    drop_the_hashes()
    shutil.move("old", "new")
    (note,) = replay(folder="new")["notes"]
    assert "new/nodes/mine.py is used in place of the recording's" in note
    Path("new/nodes/mine.py").unlink()
    with pytest.raises(InputError, match="no copy of it beside the recording"):
        replay(folder="new")


def test_a_recording_that_has_moved_alone_finds_the_original():
    shutil.copytree("old/recordings", "elsewhere/recordings")
    assert replay(folder="elsewhere")["notes"] == []


def test_an_edit_with_no_effect_is_named_and_is_no_difference():
    edit("old/nodes/mine.py", "import hil", "import hil  # edited")
    write("old/nodes/unused.py", "x = 1")
    result = replay()
    assert (result["identical"], result["complete"], len(result["notes"])) == (True, True, 1)
    assert "mine.py has been edited" in result["notes"][0]


def test_an_edit_that_keeps_a_node_from_loading_is_named():
    edit("old/nodes/mine.py", "torque = hil", "moment = hil")
    with pytest.raises(InputError, match=r"mine\.py has been edited"):
        replay()


def test_an_edited_module_is_named(monkeypatch):
    monkeypatch.syspath_prepend("old/nodes")
    write("old/nodes/lab/__init__.py", "")
    write("old/nodes/lab/limits.py", "")
    write("old/nodes/lab/parts.py", f"from . import limits\n{NODES}")
    api.run(write("b.yaml", "duration: 1\nnodes: {source: {type: 'lab.parts:Source'}}"), out="b.mcap")
    write("old/nodes/lab/limits.py", "x = 1")
    assert "lab/limits.py has been edited" in command_json("replay", "b.mcap", "--allow-code")["notes"][0]


WATCH = '    @hil.on("force")\n    def watch'


@pytest.mark.parametrize("has_hashes", [True, False])
@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("idle", "rest", "control no longer has idle()"),
        ("    @hil.every(0.25)\n", "", "idle() of control is no longer a timer"),
        ("wake", "rise", "control no longer has wake()"),
        ("self.call_at(self.now + 10**8, self.wake)", "pass", "did not set its alarm wake()"),
        ("self.wake)", "self.wake); self.call_at(self.now + 5, self.stop)", "sets an alarm, stop()"),
        (WATCH, "    def watch", "no longer handles 'force' in watch()"),
        (WATCH, f'    @hil.on("torque")\n{WATCH}', "a new input, 'torque', so watch() was never called"),
    ],
)
def test_a_replay_that_skipped_calls_says_which_and_is_neither_identical_nor_complete(
    old, new, note, has_hashes
):
    if not has_hashes:
        drop_the_hashes()
    edit("old/nodes/mine.py", old, new)
    printed = command("replay", f"old/{RECORDING}", "--allow-code", "--json", code=1)
    result = json.loads(printed.stdout)
    assert (result["identical"], result["complete"], result["first_difference"]) == (False, False, None)
    assert note in printed.stderr and "IDENTICAL" not in printed.stderr and "machine" not in printed.stderr


@pytest.mark.parametrize(
    ("old", "new", "note", "code"),
    [
        ("steer", "guide", "now handles 'force' in guide(), where the journal has steer()", 0),
        (WATCH, f"{WATCH}2(self, force: Force): pass\n{WATCH}", "a new handler of 'force', watch2()", 0),
        (
            "    def wake",
            "    @hil.every(0.5)\n    def tell(self): self.log('hi')\n    def wake",
            "tell()",
            1,
        ),
        ("every(0.1)", "every(0.2)", "now has a period of 0.2 s, not 0.1 s", 1),
        ('    @hil.on("force")\n', "", "no longer handles 'force' in steer()", 1),
    ],
)
def test_any_other_change_of_a_handler_is_named_and_takes_effect(old, new, note, code):
    edit("old/nodes/mine.py", old, new)
    result = replay(code=code)
    assert note in " ".join(result["notes"])
    assert (result["first_difference"] is not None) == bool(code)


def test_a_node_of_another_revision_is_left_out_unless_it_is_named():
    edit("old/nodes/mine.py", "Source(hil.Node)", "Source(hil.Node, revision=2)")
    edit("old/nodes/mine.py", "1e9", "2e9")
    result = replay()
    assert (result["nodes"], result["left_out"], result["identical"]) == (["control"], ["source"], True)
    assert result["topics"]["torque"]["compared"] > 10
    assert (
        "source is left out: it was recorded at revision 1, and this hil has revision 2"
        in result["notes"][-1]
    )
    named = replay("--node", "source", "--out", "again.mcap", code=1)
    assert "source answers differently by design: it was recorded at revision 1" in named["notes"][-1]
    assert command_json("replay", "again.mcap", "--allow-code", "--node", "source")["notes"] == []
