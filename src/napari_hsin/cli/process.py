"""The command as a process: its signals, output streams and exit status."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from .parser import build_parser

_FAILED = 1
_BAD_ARGUMENTS = 2
_INTERRUPTED = 130


def run() -> None:
    """The command as a process of its own."""
    # Collecting the libraries' objects as they are imported, and again at the end, costs a fifth of a short run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0 if all went well, 1 if an input failed, 2 for bad arguments, 130 if interrupted."""
    with _printing_any_name():
        options = build_parser().parse_args(arguments)
        with _stopping_like_ctrl_c():
            return _run_reporting_errors(options)


@contextmanager
def _printing_any_name() -> Iterator[None]:
    """A character that the output's encoding lacks is printed as its code, and is no error."""
    before = {stream: stream.errors for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)}
    for stream in before:
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for stream, errors in before.items():
            with suppress(OSError):
                stream.reconfigure(errors=errors)


@contextmanager
def _stopping_like_ctrl_c() -> Iterator[None]:
    """Treat a plain kill or a closed terminal as Ctrl-C, so that the half-written file is removed.

    nohup still holds.
    """
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {}
    for stop in stops:
        if signal.getsignal(stop) != signal.SIG_IGN:
            before[stop] = signal.signal(stop, signal.default_int_handler)
    try:
        yield
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)


def _run_reporting_errors(options: argparse.Namespace) -> int:
    try:
        return _run_command(options)
    except BrokenPipeError:  # as after "| head"; Python would complain again on closing the stream
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (OSError, ValueError) as error:
        print(f"hsin: {error}", file=sys.stderr)
        return _BAD_ARGUMENTS
    except KeyboardInterrupt:
        print("hsin: interrupted; the file in progress was not written", file=sys.stderr)
        return _INTERRUPTED


def _run_command(options: argparse.Namespace) -> int:
    if options.command == "demo":
        from .demo import run_demo

        return run_demo(options.output, window=not options.no_window, overwrite=options.overwrite)
    from .commands import run_command

    return run_command(options)
