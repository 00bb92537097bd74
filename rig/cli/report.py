"""vibrorig report"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.cli import output
from rig.cli.options import FILE, POSITIVE, json_option
from rig.cli.stored import WHICH_RUN, find_run, run_arguments

if TYPE_CHECKING:
    from rig.analysis.results import Analysis


@click.command("report", epilog=WHICH_RUN)
@run_arguments
@click.option("-o", "--output", "path", type=FILE, help="The file to write. The default is RUN.html.")
@click.option("--tolerance", type=POSITIVE, metavar="PERCENT", help="Judge a run by this, not by ±3 %.")
@click.option("--plots", "folder", type=FILE, metavar="FOLDER", help="Also save each plot there.")
@click.option("--plot-format", type=click.Choice(["png", "svg"]), default="png", help="The default is png.")
@click.option("--force", "overwrite", is_flag=True, help="Replace files that exist.")
@json_option
def command(
    where: Path,
    run_id: str | None,
    path: Path | None,
    tolerance: float | None,
    folder: Path | None,
    plot_format: str,
    overwrite: bool,
) -> None:
    """Write a printable HTML report of a stored run or a recording.

    For a recording that needs flags, such as --rate or --rig, use `analyze --report`.
    """
    from rig.record.reports import report_of
    from rig.record.reports.document import check_report_path
    from rig.record.store.run_format import SUFFIX

    is_recording = where.is_file() and where.suffix.lower() not in (".toml", SUFFIX)
    run = None if is_recording else find_run(where, run_id)
    path = path or Path(f"{(run.path if run else where).stem}.html")
    check_report_path(path, overwrite=overwrite)
    if tolerance and not (run and run.kind == "run" and run.head.request.keys() & {"g", "hz"}):
        output.note("Warning: --tolerance is not used. It judges only a run that holds --g or --hz.")
    report = report_of(run or _analyze(where), tolerance_percent=tolerance)
    plots = report.save_plots(folder, f".{plot_format}", overwrite=overwrite) if folder else []
    report.save(path, overwrite=overwrite)
    verdict = report.verdict
    data = {"run": run and run.id, "path": path, "plots": plots, "verdict": vars(verdict)}
    lines = [f"{verdict.headline}. {verdict.detail}", *(f"Wrote {file}" for file in (*plots, path))]
    output.emit(data, output.printable("\n".join(lines)))


def _analyze(recording: Path) -> "Analysis":
    from rig.analysis.analyze import analyze

    return analyze(recording)
