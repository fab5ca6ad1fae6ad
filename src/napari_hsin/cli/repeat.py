"""``hsin run``."""

import sys
from argparse import Namespace

from tqdm import tqdm

from ..batch.repeat import Existing, Outcome, run_analysis
from ..steps.file import read_analysis
from .batch import plain_warnings, progress_bar
from .inputs import reading_of


def repeat(options: Namespace) -> int:
    """Return the exit status: 1 if any input failed, else 0."""

    def tell(outcome: Outcome) -> None:
        for message in outcome.messages:
            tqdm.write(f"hsin: {'' if outcome.status == 'failed' else 'warning: '}{message}", sys.stderr)
        for output in outcome.outputs if outcome.status == "written" and not options.quiet else ():
            tqdm.write(str(output), sys.stdout)

    existing: Existing = "replace" if options.overwrite else "keep" if options.skip_existing else "refuse"
    with plain_warnings(), progress_bar(options.analysis.name, options.quiet):
        report = run_analysis(
            read_analysis(options.analysis),
            options.inputs,
            options.output or ".",
            refit=options.refit,
            existing=existing,
            each=options.each,
            format=options.format,
            compress=options.compress,
            scheduler=options.scheduler,
            on_file=tell,
            **reading_of(options).given(),
        )
    if not options.quiet:
        print(report.table, *report.sheets, sep="\n")
    if report.failed or not options.quiet:
        print(report, file=sys.stderr)
    return 1 if report.failed else 0
