"""The docs' Python examples run, their commands parse, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from host.cli.main import COMMANDS, build_app

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for pattern in ("README.md", "docs/**/*.md", "hardware/*.md")
    for path in sorted(ROOT.glob(pattern))
}
EXAMPLES = {
    name: blocks
    for name, text in PAGES.items()
    if (blocks := re.findall(r"^```python\n(.*?)^```", text, re.S | re.M))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, beatwise, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "study/study.csv" in "".join(EXAMPLES[page]):
        assert beatwise("simulate", "study", "-o", "study").code == 0
    names = {}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), names)
    assert capsys.readouterr().out


def test_commands_use_only_flags_that_exist():
    root, seen = typer.main.get_command(build_app(COMMANDS)), 0
    for page, text in PAGES.items():
        for line in re.findall(
            rf"(?:^ *|`|bin/)beatwise ((?:{'|'.join(COMMANDS)}) [^`\n]*)", text, re.M
        ):
            command, words = root, shlex.split(line.rstrip("\\"), comments=True)
            while words and words[0] in getattr(command, "commands", ()):
                command = command.commands[words.pop(0)]
            known = {flag for each in command.params for flag in each.opts + each.secondary_opts}
            assert {word for word in words if word.startswith("-")} <= known | {"--help"}, (
                page,
                line,
            )
            seen += 1
    assert seen > 30


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]
