"""The process in which a shared library runs: ``python _child.py LIBRARY SYMBOL...``.

It answers each line of JSON with another. It is a script on the standard library alone, so
that it starts again quickly after a crash.
"""

import ctypes
import json
import math
import os
import resource
import sys
from collections.abc import Callable
from typing import Any

# Elements on each side of every argument: more than a full matrix of the largest case.
GUARD_LENGTH = 256
GUARD = -1234567
UNSET_IFAIL = -999
INPUTS = ("IMOM", "N", "A", "IEMU", "EMU", "IOMEGA", "OMEGA")


class Argument:
    """An array between two runs of guard values."""

    def __init__(self, kind: Any, values: list[Any]) -> None:
        guard = [GUARD] * GUARD_LENGTH
        self.memory = (kind * (len(values) + 2 * GUARD_LENGTH))(*guard, *values, *guard)
        self.guard_bytes = GUARD_LENGTH * ctypes.sizeof(kind)
        self.pointer = ctypes.byref(self.memory, self.guard_bytes)
        self.initial = bytes(self.memory)

    def values(self) -> list[Any]:
        """What lies between the guards."""
        return list(self.memory[GUARD_LENGTH:-GUARD_LENGTH])

    def changed(self, part: slice = slice(None)) -> bool:
        """Whether the call wrote to these bytes."""
        return bytes(self.memory)[part] != self.initial[part]


def call(
    routine: Callable[..., None], case: dict[str, Any], single: bool, wide_integers: bool
) -> dict[str, Any]:
    """Call CUM on one case, and report its outputs and any stray write."""
    real = ctypes.c_float if single else ctypes.c_double
    whole = ctypes.c_int64 if wide_integers else ctypes.c_int32
    arguments = {
        name.upper(): Argument(real, value) if isinstance(value, list) else Argument(whole, [value])
        for name, value in case.items()
        if name != "number"
    }
    # NaN shows up an output that was never stored, and workspace that was taken for zero.
    lengths = dict.fromkeys(("RKUM", "RMOM"), max(case["ls"], 1))
    lengths |= dict.fromkeys(("WORK1", "WORK2", "WORK3"), len(case["a"])) | {"VEC": case["n"]}
    arguments |= {name: Argument(real, [math.nan] * length) for name, length in lengths.items()}
    arguments["IFAIL"] = Argument(whole, [UNSET_IFAIL])

    routine(*(argument.pointer for argument in arguments.values()))

    for name, argument in arguments.items():
        if argument.changed(slice(-argument.guard_bytes, None)):
            return {"breakdown": f"wrote past the end of {name}"}
        if argument.changed(slice(argument.guard_bytes)):
            return {"breakdown": f"wrote before the start of {name}"}
    if not arguments["IFAIL"].changed():
        return {"breakdown": "returned without setting IFAIL"}
    breaches = [f"changed its input {name}" for name in INPUTS if arguments[name].changed()]
    if case["imom"] != 1 and arguments["RMOM"].changed():
        breaches.append(f"wrote to RMOM although IMOM is {case['imom']}")
    outputs = {name: arguments[name].values() for name in ("LS", "IFAIL", "RKUM", "RMOM")}
    return {"breach": breaches[0] if breaches else None, **outputs}


def own_symbols(library: ctypes.CDLL, path: str, names: list[str]) -> list[str]:
    """Those of `names` that the library defines itself, rather than takes from another."""
    # Not library[name], which crashes on a symbol with a null address, such as GLIBC_2.2.5.
    loader = ctypes.CDLL(None)
    loader.dlsym.restype = ctypes.c_void_p
    own_file = os.fsencode(os.path.realpath(path))
    place = (ctypes.c_char_p * 4)()  # a Dl_info, which starts with the name of the file

    def is_own(name: str) -> bool:
        address = loader.dlsym(ctypes.c_void_p(library._handle), name.encode())
        found = address and loader.dladdr(ctypes.c_void_p(address), place)
        return bool(found) and os.path.realpath(place[0] or b"") == own_file

    return list(filter(is_own, names))


def main(path: str, *symbols: str) -> None:
    """Load the library, say whether that worked, and serve cases until the input ends."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The library may read and print as it likes: the dialogue moves to other descriptors.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=replies)

    reply({})
    requests.readline()  # the parent now knows that a death would be the library's doing
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        return reply({"breakdown": str(error)})
    symbol = next((name for name in symbols if hasattr(library, name)), None)
    if symbol is None:
        reply({"no symbol": True})
        return reply({"exported": own_symbols(library, path, **json.loads(requests.readline()))})
    routine = library[symbol]
    routine.restype = None
    reply({})
    for request in requests:
        reply(call(routine, **json.loads(request)))
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
