"""What the server of `support.warm` loads, once for all its forks."""

import gc
import importlib

from hil.config.planner import Request, make_plan
from hil.engine.engine import Engine
from hil.plan import registry

for _name in ("main", "run", "check", "info", "export", "recover", "replay", "report", "calibrate"):
    importlib.import_module(f"hil.cli.{_name}")
for _reference in registry.registered("nodes").values():
    registry.load(_reference)
Engine(make_plan(Request("table-hop", devices="emulated")).nodes, 0, journalled=False).set_up()
gc.freeze()
