"""How much memory is left, so that a problem too large for it is refused before it starts."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

#: Needs below this are granted without asking the system.
NEGLIGIBLE_BYTES = 32 << 20

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
# The folder, limit, usage and reclaimable cache of each version of control groups.
_CGROUP_V2 = ("", "memory.max", "memory.current", "inactive_file")
_CGROUP_V1 = ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _field(path: Path, name: str) -> int | None:
    for line in _read(path).splitlines():
        words = line.split()
        if words and words[0].rstrip(":") == name:
            return int(words[1]) * (1024 if words[-1] == "kB" else 1)
    return None


def _container_headroom() -> Iterator[int]:
    """What is left under the limit of this process's control group, and of each one above it."""
    for line in _read(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, usage_file, cache = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(group.lstrip("/"))
        for folder in (_CGROUPS / mount / part for part in (own, *own.parents)):
            limit, usage = _read(folder / limit_file).strip(), _read(folder / usage_file).strip()
            if limit.isdigit() and usage.isdigit():
                yield int(limit) - int(usage) + (_field(folder / "memory.stat", cache) or 0)


def _process_headroom() -> Iterator[int]:
    for kind, usage in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (_field(_PROC / "self/status", usage) or 0)


def available_bytes() -> int:
    """The least of what the machine, the container and the process's limits leave."""
    machine = _field(_PROC / "meminfo", "MemAvailable")
    if machine is None:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(0, min([machine, *_container_headroom(), *_process_headroom()]))


def fits(n_bytes: float) -> bool:
    return n_bytes < NEGLIGIBLE_BYTES or n_bytes <= available_bytes()


def affordable(n_bytes: float) -> float:
    """As much of this as there is."""
    return n_bytes if n_bytes < NEGLIGIBLE_BYTES else min(n_bytes, available_bytes())


def in_gib(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:.3g} GiB"


def require(n_bytes: float, what: str, way_out: str) -> None:
    if not fits(n_bytes):
        raise MemoryError(
            f"{what} needs about {in_gib(n_bytes)}, but {in_gib(available_bytes())} of memory is "
            f"available. {way_out}"
        )
