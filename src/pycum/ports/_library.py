"""Running a port that is a shared library, in a process that may crash, stop or hang."""

import json
import os
import selectors
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from pycum._core.errors import InputError
from pycum.ports._cases import Case
from pycum.ports._outcome import Number, Outcome
from pycum.ports._symbols import candidates, explain_missing

SYMBOLS = ("cum_", "cum", "CUM")
LOAD_SECONDS = 20.0
# Each hang costs a whole timeout, so a library is given up after this many.
MAX_HANGS = 2
_LAST_WORDS = 2000
# Windows cannot wait on pipes with `selectors`, and the others start no processes.
_WITHOUT_CHILD = ("win32", "emscripten", "wasi", "ios", "android")


class Library:
    """A shared library that exports CUM under one of `symbols`."""

    def __init__(self, path: Path, symbols: tuple[str, ...], timeout: float) -> None:
        if not path.is_file():
            raise InputError(f"there is no library at {path}")
        self.path, self.symbols, self.timeout = path, symbols, timeout
        self.hangs = 0

    def run(self, cases: list[Case], *, single: bool, wide_integers: bool = False) -> list[Outcome]:
        """Call it on each case, with singles or doubles, and integers of 64 or 32 bits."""
        widths = {"single": single, "wide_integers": wide_integers}
        outcomes: list[Outcome] = []
        while len(outcomes) < len(cases) and self.hangs < MAX_HANGS:
            with _Child(self.path, self.symbols) as child:
                self._load(child)
                for case in cases[len(outcomes) :]:
                    reply = child.ask({"case": case._asdict(), **widths}, self.timeout)
                    outcomes.append(_outcome(case, reply))
                    if "breakdown" in reply:
                        break  # its memory can no longer be trusted
                self.hangs += child.hung
        skipped = Outcome(breakdown=f"not run, after {MAX_HANGS} cases hung")
        return outcomes + [skipped] * (len(cases) - len(outcomes))

    def _load(self, child: "_Child") -> None:
        if cause := child.ask(None, LOAD_SECONDS).get("breakdown"):
            raise _cannot_start(f"it {cause}")
        reply = child.ask({}, LOAD_SECONDS)
        if "no symbol" in reply:
            reply = child.ask({"names": candidates(self.path)}, LOAD_SECONDS)
            reply = {"breakdown": explain_missing(self.symbols, reply.get("exported"))}
        if "breakdown" in reply:
            raise InputError(f"cannot use the library {self.path}: {reply['breakdown']}")


def _cannot_start(cause: str) -> InputError:
    return InputError(
        f"a library is checked in a child process, which cannot run on this platform ({cause}). "
        "Link it to a driver from `pycum source DIR`, and check the text that this prints"
    )


def _outcome(case: Case, reply: dict[str, Any]) -> Outcome:
    if "breakdown" in reply:
        return Outcome(breakdown=reply["breakdown"])
    (ls,), (ifail,) = reply["LS"], reply["IFAIL"]
    count = 0 if ifail else max(ls, 0)
    rkum = tuple(map(Number, reply["RKUM"][:count]))
    rmom = tuple(map(Number, reply["RMOM"][:count])) if case.imom == 1 else ()
    return Outcome(ls, ifail, rkum, rmom, breach=reply["breach"])


class _Child:
    """One process running _child.py."""

    def __init__(self, path: Path, symbols: tuple[str, ...]) -> None:
        script = Path(__file__).with_name("_child.py")
        if sys.platform in _WITHOUT_CHILD or os.name != "posix":
            raise _cannot_start(
                "Windows" if os.name == "nt" or sys.platform == "win32" else sys.platform
            )
        if not sys.executable or getattr(sys, "frozen", False):
            raise _cannot_start("this Python is embedded in another program")
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-I", "-S", script, path.absolute(), *symbols],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
            )
        except OSError as error:
            raise _cannot_start(str(error)) from None
        pipes: Any = self.process.stdin, self.process.stdout, self.process.stderr
        self.requests, replies, chatter = pipes
        self.selector = selectors.DefaultSelector()
        self.selector.register(replies, selectors.EVENT_READ, "reply")
        self.selector.register(chatter, selectors.EVENT_READ, "chatter")
        self.hung = False

    def __enter__(self) -> "_Child":
        return self

    def __exit__(self, *exception: object) -> None:
        self.selector.close()
        with self.process:
            self.process.kill()

    def ask(self, request: dict[str, Any] | None, seconds: float) -> dict[str, Any]:
        """Send a request, if any, and return the reply or the breakdown that came instead."""
        if request is not None:
            with suppress(BrokenPipeError):  # its death shows below
                self.requests.write(json.dumps(request).encode() + b"\n")
        deadline = time.monotonic() + seconds
        reply = chatter = b""
        while self.selector.get_map():
            left = deadline - time.monotonic()
            for key, _ in self.selector.select(max(left, 0)):
                data = os.read(key.fd, 1 << 16)
                if not data:
                    self.selector.unregister(key.fileobj)
                elif key.data == "reply":
                    reply += data
                else:
                    chatter = (chatter + data)[-_LAST_WORDS:]
            if reply.endswith(b"\n"):
                return _decoded(reply)
            if left <= 0:
                break
        try:
            status = self.process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            self.hung = True
            return {"breakdown": f"hung: no answer within the timeout of {seconds:g} s"}
        return {"breakdown": _death(status, chatter)}


def _decoded(reply: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(reply))
    except (TypeError, ValueError):
        return {"breakdown": "corrupted the process that called it"}


def _death(status: int, chatter: bytes) -> str:
    if status < 0:
        cause = f"crashed: {signal.strsignal(-status)} (signal {-status})"
    else:
        cause = f"ended the process (STOP or exit) with status {status}"
    # A Fortran runtime follows its message with a backtrace, which says less.
    words = chatter.decode(errors="replace").partition("Error termination")[0].strip()
    return f"{cause}, after printing {words.splitlines()[-1][:120]!r}" if words else cause
