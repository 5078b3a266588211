"""One function for each command; each returns the exit status."""

from argparse import Namespace
from pathlib import Path

import symsm
from symsm.checks.paper import reproduce
from symsm.cli.output import check_destination, deliver, remark, replace_file, showing_progress
from symsm.errors import InputError
from symsm.model import SplitMerge
from symsm.publish.document import document
from symsm.publish.plots import FILE_TYPES, figure_bytes
from symsm.publish.summary import Summary
from symsm.queue import Queue


def _subject(options: Namespace) -> tuple[SplitMerge, Queue | None]:
    near = {}
    for pair in options.near or ():
        name, equals, value = pair.partition("=")
        if not equals or name.strip() in near:
            raise InputError(f"--near takes each name once, as in a=0.7, not {pair!r}")
        near[name.strip()] = value
    loadings = options.loadings and [row.split(",") for row in options.loadings]
    model = SplitMerge(options.shapes, options.rates, loadings, wait_for=options.wait_for, near=near or None)
    return model, None if options.arrival_rate is None else model.queue(options.arrival_rate)


def derive(options: Namespace) -> int:
    check_destination(options.output)
    with showing_progress():
        model, queue = _subject(options)
        summary = Summary(model, queue)
        report = symsm.verify(queue or model) if options.format == "document" else None
        text = document(summary, report) if report else getattr(summary, options.format)()
    if report and not report.ok and options.output:
        remark([f"a check failed, so {options.output} was not written", str(report)])
    else:
        deliver(text, options.output)
    return 1 if report and not report.ok else 0


def verify(options: Namespace) -> int:
    with showing_progress():
        model, queue = _subject(options)
        report = symsm.verify(queue or model, options.digits)
    deliver(str(report))
    return 0 if report.ok else 1


def plot(options: Namespace) -> int:
    file_type = Path(options.output).suffix.lower().lstrip(".")
    if file_type not in FILE_TYPES:
        raise InputError(f"cannot tell the file type of {options.output}: end its name with .pdf, .svg or .png")
    check_destination(options.output)
    with showing_progress():
        model, queue = _subject(options)
        kinds = options.kind or (["cdf", "sojourn", "wait"] if queue else ["cdf", "wait"])
        data = figure_bytes(queue or model, kinds, file_type)
    replace_file(options.output, data)
    return 0


def table(options: Namespace) -> int:
    check_destination(options.output)
    paths = [Path(name) for name in (options.file, options.output) if name]
    if len(paths) == 2 and all(path.is_file() for path in paths) and paths[0].samefile(paths[1]):
        raise InputError(f"--output {options.output} is the case file itself; choose another name")
    with showing_progress():
        result = symsm.table(
            options.file,
            options.columns and [name for names in options.columns for name in names.split(",")],
            digits=options.digits,
            decimals=options.decimals,
            exact=options.exact,
            encoding=options.encoding,
            sheet=options.sheet,
        )
    remark(result.notes)
    deliver(result.render(options.format), options.output)
    return 0


def check(options: Namespace) -> int:
    with showing_progress():
        audit = symsm.check(options.file, encoding=options.encoding, sheet=options.sheet)
    remark(audit.notes)
    deliver(str(audit))
    return 0 if audit.ok else 1


def paper(options: Namespace) -> int:
    with showing_progress():
        tables = reproduce()
    if options.output is not None:
        try:
            Path(options.output).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {options.output}: {error.strerror}") from None
        for number, reproduction in enumerate(tables, 1):
            deliver(reproduction.latex(), str(Path(options.output, f"table{number}.tex")))
    entries = [entry for reproduction in tables for entry in reproduction.entries]
    differing = sum(not entry.agrees for entry in entries)
    closing = f"* marks the {differing} of {len(entries)} cells that differ from the printed value."
    deliver("\n\n".join([*(reproduction.text() for reproduction in tables), closing]))
    return 0
