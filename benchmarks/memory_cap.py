"""A Linux control group that limits memory, as Kubernetes makes one for a container."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread
from time import sleep


@dataclass(frozen=True)
class MemoryCap:
    folder: Path
    limit: int

    @property
    def prefix(self) -> list[str]:
        """Put before a command, this runs it and its children in the group."""
        return ["sh", "-c", 'echo $$ > "$0" && exec "$@"', str(self.folder / "cgroup.procs")]

    def used(self) -> int:
        """The bytes that the kernel cannot take back, unlike its cache of files."""
        counts = dict(map(str.split, (self.folder / "memory.stat").read_text().splitlines()))
        return int(counts.get("anon") or counts["rss"]) + int(counts["shmem"])

    @contextmanager
    def watching(self) -> Iterator[list[int]]:
        """A list that gains what is used, every 10 ms until the block ends."""
        samples, stop = [self.used()], Event()

        def watch() -> None:
            while not stop.wait(0.01):
                samples.append(self.used())

        watcher = Thread(target=watch)
        watcher.start()
        try:
            yield samples
        finally:
            stop.set()
            watcher.join()


@contextmanager
def memory_cap(limit: int) -> Iterator[MemoryCap]:
    """A group inside this process's own, with no swap. Raises OSError where none can be made."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    groups = dict(line.split(":", 2)[1:] for line in lines)
    if "memory" in groups:  # version 1
        parent = Path(f"/sys/fs/cgroup/memory{groups['memory']}")
        settings = {"memory.limit_in_bytes": limit, "memory.swappiness": 0}
    else:
        parent = Path(f"/sys/fs/cgroup{groups['']}")
        settings = {"memory.max": limit, "memory.swap.max": 0}
    folder = parent / f"sojourn-benchmark-{os.getpid()}"
    folder.mkdir()
    try:
        for name, value in settings.items():
            (folder / name).write_text(str(value))
        yield MemoryCap(folder, limit)
    finally:
        for _ in range(300):  # the server's helpers end just after it
            if (folder / "cgroup.procs").read_text():
                sleep(0.1)
        folder.rmdir()
