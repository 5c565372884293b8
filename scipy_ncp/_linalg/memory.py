"""How much memory this process may use. It is the limit, not what is free at the moment, so that
the same call makes the same choices."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_SURE = 2**28  # bytes that are taken to fit without a look
_SHARE = 0.7  # of the limit, that one factorisation may take
_UNKNOWN = 2**34
_GROUPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def fits(size: float) -> bool:
    return size <= _SURE or size <= _SHARE * _limit()


def _limit() -> float:
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value if known else _UNKNOWN
    import resource

    limits = [resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _GROUPS:  # a container's
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN)
