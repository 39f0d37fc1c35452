"""Ending in order when the system asks for it, as a batch system does at its time limit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Ended(BaseException):
    pass


@contextmanager
def ending_in_order() -> Iterator[None]:
    """Let all within clean up, as after Ctrl-C, and then die of the signal.

    Unpacked recordings would otherwise stay in the temporary folder. A caller's own handlers stay.
    """

    def end(number: int, _: object) -> None:
        for own in taken:  # a second signal must not cut the cleaning short
            signal.signal(own, signal.SIG_IGN)
        raise _Ended(number)

    may_take = threading.current_thread() is threading.main_thread()
    taken = [own for own in _ENDING if may_take and signal.getsignal(own) == signal.SIG_DFL]
    received = None
    try:
        for own in taken:
            signal.signal(own, end)
        yield
    except _Ended as ended:
        if not taken:
            raise
        (received,) = ended.args
    finally:
        for own in taken:
            signal.signal(own, signal.SIG_DFL)
    if received:
        signal.raise_signal(received)
