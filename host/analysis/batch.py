"""Several files at once: a folder of results for each, and one table over them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from host.analysis.pipeline import analyze
from host.errors import InputError
from host.io import output
from host.parallel import Failure, map_items
from host.progress import Progress, silent

_SECTIONS = {
    "beats": "beats_",
    "hrv": "",
    "poincare": "",
    "schf": "schf_",
    "point_process": "point_process_",
}


@dataclass(frozen=True)
class Outcome:
    file: Path
    folder: Path
    summary: dict[str, Any] | Failure


def analyze_files(
    files: Sequence[Path],
    folder: Path,
    options: dict[str, Any],
    *,
    report: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """Analyse each with the `options` of `analyze`. A file that fails stops no other."""
    table = folder / "summary.csv"
    if table.exists() and any(file.exists() and table.samefile(file) for file in files):
        raise InputError(f"The results would replace {table}. Name another folder with -o.")
    folders = [folder / name for name in folder_names(files)]
    output.make_folder(folder)
    summaries = map_items(
        partial(_analyze_into, options=options, report=report),
        [(file.absolute(), place.absolute()) for file, place in zip(files, folders, strict=True)],
        jobs=jobs,
        scheduler=scheduler,
        task="Analysing",
        progress=progress,
    )
    outcomes = [Outcome(*each) for each in zip(files, folders, summaries, strict=True)]
    rows = [_row(outcome) for outcome in outcomes]
    names = dict.fromkeys(name for row in rows for name in row)
    output.write_csv(table, {name: [row.get(name) for row in rows] for name in names})
    return outcomes


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's stem, numbered where it is taken; some file systems ignore letter case."""
    stems = [Path(file.name.removesuffix(".gz")).stem.strip(". ") or "file" for file in files]
    reserved = {stem.casefold() for stem in stems}
    taken, names = {"summary.csv"}, []
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _analyze_into(job: tuple[Path, Path], options: dict[str, Any], report: bool) -> dict[str, Any]:
    analysis = analyze(job[0], **options)
    analysis.write(job[1], report=report)
    return analysis.summary


def _row(outcome: Outcome) -> dict[str, Any]:
    summary = outcome.summary
    if isinstance(summary, Failure):
        return {"file": str(outcome.file), "folder": None, "error": summary.reason}
    row = {
        "file": str(outcome.file),
        "folder": outcome.folder.name,
        "error": None,
        "warnings": " | ".join(summary["warnings"]) or None,
        "duration_s": summary["input"]["duration_s"],
    }
    for section, prefix in _SECTIONS.items():
        values = summary[section] | summary[section].get("median", {})
        row |= {prefix + k: v for k, v in values.items() if not isinstance(v, dict | list)}
    return row
