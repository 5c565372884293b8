"""How much memory this process may use. It is the limit, not what is free at the moment, so that
the same call makes the same choices."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# All are guards.
_SURE = 2**28  # bytes that are taken to fit without a look
_SHARE = 0.7  # of the limit, that one factorisation may take
_UNKNOWN = 2**34
_GROUPS = Path("/sys/fs/cgroup")


def fits(size: float) -> bool:
    return size <= _SURE or size <= available()


def available() -> float:
    return _SHARE * _limit()


def _limit() -> float:
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value if known else _UNKNOWN
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _group_limits():
        with suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN)


def _group_limits() -> list[Path]:
    """The files of this process's control group and of all those above it, in either version."""
    places = {"": (_GROUPS, "memory.max"), "memory": (_GROUPS / "memory", "memory.limit_in_bytes")}
    groups = dict.fromkeys(places, "/")  # a container sees its own group as the root
    with suppress(ValueError, OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups.update(dict.fromkeys(places.keys() & controllers.split(","), group))
    paths = []
    for version, (root, name) in places.items():
        own = Path(groups[version].lstrip("/"))
        paths += [root / group / name for group in (own, *own.parents)]
    return paths
