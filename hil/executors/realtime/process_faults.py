"""Carries out the injected faults that break a process."""

import os
import signal
import time

from hil.messages import Fault


def inject_process_fault(fault: Fault) -> None:
    if fault.type == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    while fault.type == "hang":
        time.sleep(60)
    raise RuntimeError("an injected fault")
