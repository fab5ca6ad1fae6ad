"""The ``hsin`` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="hsin")
    demo = parser.add_subparsers(required=True).add_parser("demo")
    demo.add_argument("-o", "--output", type=Path, default=Path("hsin-demo"))
    from .demo import run_demo

    return run_demo(parser.parse_args(arguments).output, window=True)
