"""`node.py FOLDER scheduler|worker`: a Dask node whose every port is on 127.0.0.1, with no dashboard."""

import asyncio
import sys
from pathlib import Path

from distributed import Scheduler, Worker


async def serve(folder, role):
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if role == "scheduler":
        node = Scheduler(port=0, **local)
    else:
        node = Worker((folder / "address").read_text(), nthreads=1, local_directory=str(folder), **local)
    async with node:
        if role == "scheduler":
            (folder / "address.new").write_text(node.address)
            (folder / "address.new").rename(folder / "address")
        await node.finished()


if __name__ == "__main__":
    asyncio.run(serve(Path(sys.argv[1]), sys.argv[2]))
