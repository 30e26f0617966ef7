"""The manual's examples run, its links lead somewhere, and its flags are the program's."""

import contextlib
import re
import shlex
import tomllib
from pathlib import Path

import manual_runner as runner
import pytest
import typer
from manual import PAGES, TOP, anchors, blocks, code_spans, relative_links
from manual_files import stock

from gpuvitals.cli._app import app
from gpuvitals.io.description._radar_toml import read_radar_toml
from gpuvitals.monitor._rooms_toml import read_rooms

pytestmark = pytest.mark.slow
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

NOT_RUN = {
    "python3 -m venv ": "The README's set-up: .ci/run runs both commands.",
    'pip install ".[cuda': "Downloads the CUDA libraries.",
    "gpuvitals doctor --compile ": "Needs CuPy. .ci/run runs it once that is installed.",
    "dask cuda worker ": "Needs a GPU.",
}
"""By how the command begins. Each must still parse, with flags and extras that exist."""

_PROGRAM = typer.main.get_command(app)
FLAGS = {
    name: {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    for name, command in {"": _PROGRAM, **_PROGRAM.commands}.items()
}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


def commands(page):
    return [line for block in blocks(page) if block.language == "sh" for line in block.commands]


def is_run(line):
    return not line.startswith(tuple(NOT_RUN))


def runnable(block):
    return block._replace(text="\n".join(filter(is_run, block.commands))) if block.language == "sh" else block


@each_page
def test_every_block_has_a_language(page):
    assert [block for block in blocks(page) if block.language not in ("sh", "python", "toml", "text")] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    examples = [runnable(block) for block in blocks(page) if block.language in ("sh", "python") or block.file_name]
    texts = runner.with_free_ports([block.text for block in examples])
    whole = "\n".join(texts)
    assert not runner.foreign_hosts(whole)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    stock(tmp_path, page, whole)
    with contextlib.ExitStack() as stack:
        stack.enter_context(runner.loopback_only())
        if "s3://" in whole:
            stack.enter_context(runner.s3_stand_in(monkeypatch))
        if "dask_jobqueue" in whole:
            runner.slurm_stand_in(monkeypatch)
        names = {"__name__": "__main__"}
        for block, text in zip(examples, texts, strict=True):
            if block.file_name:
                Path(block.file_name).write_text(text, encoding="utf-8")
            if block.language == "python":
                exec(compile("\n" * block.line + text, page, "exec"), names)
            elif block.language == "sh" and re.search(r" &( +#.*)?$", text, re.MULTILINE):
                runner.run_script(text)
            elif block.language == "sh":
                for line in text.splitlines():
                    runner.run_command(capsys, line)


@each_page
def test_the_product_reads_every_toml_block(page, tmp_path):
    for block in blocks(page):
        if block.language == "toml":
            file = tmp_path / f"line-{block.line}.toml"
            file.write_text(block.text, encoding="utf-8")
            assert read_rooms(file) if "[[room]]" in block.text else read_radar_toml(file)


def test_what_is_not_run_is_still_in_the_manual_and_parses():
    lines = [line for page in PAGES for line in commands(page) if not is_run(line)]
    assert all(shlex.split(line, comments=True) for line in lines)
    assert [start for start in NOT_RUN if not any(line.startswith(start) for line in lines)] == []


@each_page
def test_the_commands_flags_and_extras_that_are_named_exist(page):
    extras = tomllib.loads((TOP / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for text in commands(page) + code_spans(page):
        for name, rest in re.findall(r"(?:^|bin/)gpuvitals ([a-z]+)([^#&|]*)", text):
            assert name in FLAGS and flags_in(rest) <= FLAGS[name] | {"--help"}, text
        if text.startswith("--"):
            assert flags_in(text) <= {"--help"}.union(*FLAGS.values()), text
        for named in re.findall(r'(?:gpuvitals|"\.)\[([\w,]+)\]', text):
            assert set(named.split(",")) <= set(extras), text


def test_every_flag_is_named_on_a_page_that_names_its_command():
    texts = ["\n".join(commands(page) + code_spans(page)) for page in PAGES]
    missing = {
        name: flags - flags_in("\n".join(text for text in texts if re.search(rf"(?m)(^|gpuvitals ){name}\b", text)))
        for name, flags in FLAGS.items()
    }
    assert {name: flags for name, flags in missing.items() if flags} == {}


@each_page
def test_every_link_leads_somewhere(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in relative_links(page) if not resolves(link)] == []


def test_the_readmes_table_lists_every_page():
    rows = [line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if line.startswith("|")]
    assert [page.name for page in PAGES[1:] if not any(f"](docs/{page.name})" in row for row in rows)] == []


def test_an_address_outside_loopback_is_noticed():
    text = "gpuvitals monitor --http 0.0.0.0:80 --scheduler tcp://head:8786\ngpuvitals replay --to ward:4098"
    assert runner.foreign_hosts(text) == {"0.0.0.0", "head", "ward"}
