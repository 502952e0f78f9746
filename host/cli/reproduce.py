"""`beatwise reproduce`."""

from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Study(StrEnum):
    """Each name is a module of host.bench with a function `reproduce`."""

    poincare_reliability = "poincare-reliability"
    schf_error = "schf-error"
    leakage = "leakage"


def command(
    name: Annotated[
        Study,
        Argument(
            metavar="NAME",
            help="poincare-reliability (Nardelli 2020, Table 1), schf-error (Valderas 2019, "
            "Fig. 5) or leakage (what a careless validation scores on data with no effect).",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For NAME.csv and NAME.png.")
    ] = Path("beatwise-reproduce"),
    seed: Annotated[int, Option(metavar="N", min=0, help="Another seed draws other series.")] = 0,
) -> None:
    """Run a paper's simulation study again, and say what does not match."""
    from host.cli.console import note, progress_bar
    from host.io.output import make_folder

    make_folder(output)
    study = import_module(f"host.bench.{name.name}")
    with progress_bar() as progress:
        text = study.reproduce(output, seed=seed, progress=progress)
    print(text)
    note(f"Wrote {output / f'{name}.csv'} and {output / f'{name}.png'}.")
