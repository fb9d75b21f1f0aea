"""Entry point of the dashboard's process: `python -m hil.station.dashboard FOLDER DESCRIPTOR`."""

import asyncio
import os
import socket
import sys
from pathlib import Path

from hil.station.dashboard.server import serve

if __name__ == "__main__":
    asyncio.run(serve(Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2]))))
    os._exit(0)
