"""Prints what hil makes of the misfits in far_ends.py, as each finding comes."""

import json
import time

from hil.bridges.ros import types
from hil.bridges.ros.live.dds import Participant
from hil.bridges.ros.live.settings import Ros

near, far = Participant(Ros(domain=0)), Participant(Ros(domain=7))
twist, typo = (near.subscribe(name, types.POSE_STAMPED) for name in ("/twist", "/twirst"))
latched, elsewhere = near.publish("/latched", types.ODOMETRY), far.subscribe("/twist", types.POSE_STAMPED)
for _ in range(600):
    graph = near.graph()
    causes = graph.why_silent(twist), graph.why_silent(typo), graph.why_unheard(latched)
    print(json.dumps(["causes", [*causes, far.graph().why_silent(elsewhere)]]), flush=True)
    time.sleep(0.1)
