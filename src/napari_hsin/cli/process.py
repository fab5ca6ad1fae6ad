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
        return _run_command(build_parser().parse_args(arguments))


@contextmanager
def _printing_any_name() -> Iterator[None]:
    """A character that the output's encoding lacks is printed as its code, and is no error."""
    streams = {stream: stream.errors for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for stream, errors in streams.items():
            with suppress(BrokenPipeError):
                stream.reconfigure(errors=errors)


def _run_command(options: argparse.Namespace) -> int:
    # So that a plain kill or a closed terminal, like Ctrl-C, removes the half-written file. nohup still holds.
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {s: signal.signal(s, signal.default_int_handler) for s in stops if signal.getsignal(s) != signal.SIG_IGN}
    try:
        if options.command == "demo":
            from .demo import run_demo

            return run_demo(options.output, window=not options.no_window, overwrite=options.overwrite)
        from .batch import run_batch

        return run_batch(options)
    except BrokenPipeError:  # as after "| head"; Python would complain again on closing the stream
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, ValueError) as error:
        print(f"hsin: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("hsin: interrupted; the file in progress was not written", file=sys.stderr)
        return 130
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
