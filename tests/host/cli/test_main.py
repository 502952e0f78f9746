import tomllib
from pathlib import Path


def test_version_is_the_projects(beatwise):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    outcome = beatwise("--version")
    assert (outcome.code, outcome.out) == (0, f"beatwise {project['version']}\n")
