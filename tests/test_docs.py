"""Every example in the README, the docs and examples/ runs."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import spicegen
from spicegen.cli.main import app

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block whose first line is a comment with a file's name is that file.
BLOCK = re.compile(r"^```(python|sh|toml|spice)\n(.*?)^```", re.M | re.S)
UNRUN = re.compile(r"^```text\n(.*?)^```", re.M | re.S)
# The commands run in the page's one process, which spares each its start-up.
COMMAND = """
import sys
from spicegen.cli.main import main
sys.argv = {arguments!r}
try:
    main()
except SystemExit as end:
    assert end.code == {status}, sys.argv
"""


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.stem
)
def test_the_examples_of_a_page(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = []
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            script.append(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith(("spicegen ", "scripts/run ")):
                    script.append(
                        COMMAND.format(
                            arguments=shlex.split(line, comments=True), status=int("exits with 1" in line)
                        )
                    )
        elif name := re.match(r"[#*] (\S+\.\w+)\n", code):
            (tmp_path / name[1]).write_text(code, "utf-8")
    (tmp_path / "page.py").write_text("\n".join(script), "utf-8")
    python(tmp_path, "page.py")


def test_commands_that_are_too_slow_to_run_here_still_parse():
    commands = typer.main.get_command(app).commands
    blocks = [block for page in PAGES for block in UNRUN.findall(page.read_text("utf-8"))]
    lines = [line for block in blocks for line in block.splitlines() if line.startswith("spicegen ")]
    assert lines
    for line in lines:
        _, name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem)
def test_an_example_script(script, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    runner = ["-m", "pytest"] if script.name.startswith("test_") else []
    assert python(tmp_path, *runner, script.name)


def test_every_link_leads_somewhere():
    links = (
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    )
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#:\s]*)#([^)]+)\)", page.read_text("utf-8")):
            headings = re.findall(r"^#+ (.*)", (page.parent / (file or page.name)).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_every_python_name_in_the_prose_exists():
    named = {name for page in PAGES for name in re.findall(r"`spicegen\.(\w+)[`(]", page.read_text("utf-8"))}
    assert named - {"json", "kicad_sym"} <= set(spicegen.__all__)  # These two end the names of files.


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert all(getattr(spicegen, name) for name in spicegen.__all__)
    assert not [name for name in spicegen.__all__ if not re.search(rf"`{name}\b", reference)]
