"""What the ``hsin`` commands print while they work."""

import errno
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..batch.driver import Outcome
from ..core.engine.progress import watch


def tell(outcome: Outcome, quiet: bool) -> None:
    """Print a file's problems, and unless ``quiet`` the files that were written for it."""
    for message in outcome.messages:
        tqdm.write(f"hsin: {'' if outcome.status == 'failed' else 'warning: '}{message}", sys.stderr)
    for output in outcome.outputs if outcome.status in ("written", "check") and not quiet else ():
        tqdm.write(str(output), sys.stdout)
    sys.stdout.flush()


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_: tqdm.write(f"hsin: warning: {message}", sys.stderr)
        yield


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[None]:
    if quiet:
        yield
        return
    bar = tqdm(
        desc=label,
        total=1,
        delay=0.5,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}",
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
    with bar, watch(lambda fraction: bar.update(fraction - bar.n)):
        yield
        bar.clear()  # tqdm would leave a bar that only its `write` has drawn


def print_lines(*lines: object) -> None:
    """Everything for the standard output goes through here, so that a closed pipe is one error on every system."""
    try:
        print(*lines, sep="\n")
    except OSError as error:
        if error.errno == errno.EINVAL:  # what Windows says of a closed pipe
            raise BrokenPipeError from error
        raise
