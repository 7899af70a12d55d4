"""One progress bar for a call that turns out to be slow, whatever it is doing."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from . import checks

Item = TypeVar("Item")

_PATIENCE = 3.0
_REFRESH = 0.25
_LOG_REFRESH = 60.0
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel", "xeus_python_shell")


@dataclass
class _Status:
    """What a call is doing. Work that cannot be counted has no `total`."""

    label: str
    hidden: bool
    asked_for: bool
    total: int | None = None
    done: int = 0


_STATUS: ContextVar[_Status | None] = ContextVar("status", default=None)


def setting(progress: bool | None) -> bool | None:
    return None if progress is None else checks.flag("progress", progress)


def _can_redraw() -> bool:
    """Whether standard error is a terminal or a notebook's, and not a log."""
    if type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOKS:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        # It is absent or closed.
        return False


# nbconvert warns of an output with no type at all.
_NOTHING = {"text/html": "", "text/plain": ""}


class _NotebookLine:
    """A file for a bar in Jupyter, whose one line is replaced and at last removed.

    What is written to standard error would stay in the saved notebook.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        display = sys.modules["IPython.display"].display
        self._handle = display(_NOTHING, raw=True, display_id=True)

    def write(self, text: str) -> None:
        shown = {"text/plain": text.strip()} if text.strip() else _NOTHING
        self._handle.update(shown, raw=True)

    def flush(self) -> None:
        """Each line is sent as it is written."""


def _bar(**options: Any) -> Any:
    """A tqdm bar without the monitoring thread that tqdm would start."""
    from tqdm import tqdm

    is_jupyter = type(sys.stderr).__module__.startswith("ipykernel")
    if is_jupyter and "IPython.display" in sys.modules:
        options |= {"file": _NotebookLine(), "leave": False, "ncols": 80}
    return type("Bar", (tqdm,), {"monitor_interval": 0})(**options)


def _log(status: _Status) -> None:
    if sys.stderr is not None and not status.hidden:
        done = f"{status.done} of {status.total}" if status.total else "working"
        print(f"{status.label}: {done}", file=sys.stderr, flush=True)


def _draw(status: _Status, finished: threading.Event) -> None:
    if not _can_redraw():
        while status.asked_for and not finished.wait(_LOG_REFRESH):
            _log(status)
        return
    start = time.monotonic()
    while not finished.wait(_PATIENCE):
        if not status.hidden:
            break
    else:
        return
    with _bar(desc=status.label, leave=False, bar_format="{desc}") as bar:
        while True:
            bar.total, bar.n = status.total, status.done
            elapsed = bar.format_interval(time.monotonic() - start)
            meter = "{percentage:3.0f}%|{bar}|" if bar.total else "working"
            bar.bar_format = f"{status.label}: {meter} [{elapsed}]"
            if not status.hidden:
                bar.refresh()
            if finished.wait(_REFRESH):
                return


@contextmanager
def watch(label: str, wanted: bool | None) -> Iterator[_Status]:
    """Show a bar if the block outlasts our patience. The outermost block decides."""
    if (outer := _STATUS.get()) is not None:
        yield outer
        return
    status = _Status(label, hidden=wanted is False, asked_for=bool(wanted))
    finished = threading.Event()
    # A thread, as most of the time can go into one call of NumPy.
    drawer = threading.Thread(target=_draw, args=(status, finished), daemon=True)
    if not status.hidden:
        # Python in a browser has no threads, and a server may have none to spare.
        with suppress(RuntimeError):
            drawer.start()
    token = _STATUS.set(status)
    try:
        yield status
    finally:
        _STATUS.reset(token)
        finished.set()
        if drawer.ident is not None:
            drawer.join()


def collect(
    items: Iterable[Item], label: str, total: int, wanted: bool | None
) -> list[Item]:
    """List items that take time to make; if a bar is `wanted`, it shows at once."""
    with watch(label, wanted) as status:
        before = status.label, status.hidden
        status.label, status.total, status.done = label, total, 0
        if wanted and not _can_redraw():
            _log(status)
        elif wanted and not status.hidden:
            status.hidden = True
            items = _bar(iterable=items, desc=label, total=total)
        collected = []
        try:
            for item in items:
                collected.append(item)
                status.done += 1
        finally:
            status.total = None
            status.label, status.hidden = before
        return collected
