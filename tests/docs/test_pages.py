"""The manual's commands and code run: each page's in order, in an empty folder of its own.

They run in this process, even after `mpiexec`, and with their work capped. So this shows that they
work, and not that the figures beside them hold. A comment above a block, such as
`<!-- test: stand-ins load.csv -->`, changes that:

    stand-ins FILE …  these files of the reader's own are made up first
    as-shown          it runs with no cap, and prints the lines that the page shows
    parsed            it needs a cluster or too much time, so only the real parser reads it
    save, append      this TOML becomes case.toml, or is added to it, and that is loaded

Other TOML is a part of a case, and is held to the schema. Of `make`, `pip` and `python`, only the
targets, extras and scripts that they name are checked.
"""

import contextlib
import json
import re
import shlex
import tomllib
from pathlib import Path

import loky
import pytest
import stand_ins
from jsonschema import Draft7Validator, ValidationError
from pages import PAGES, ROOT, blocks, commands

from design.case import seasons
from hedgegrid import InputError, Weather, load_case
from hedgegrid.api import design as designing
from hedgegrid.api import dispatch as dispatching
from hedgegrid.cli.arguments import parse
from hedgegrid.io.case.schema import case_schema
from stochastic.runtime.settings import Settings
from stochastic.site.site import Site

pytestmark = pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")

MARKS = {"stand-ins", "as-shown", "parsed", "save", "append"}
OTHER_TOOLS = {"git", "module", "source", "export", "sbatch", "pytest", "ruff", "cd"}
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@contextlib.contextmanager
def capped():
    """To one state of the weather, a wide gap, two simulated days, and the last design."""

    def settings(**keys):
        asked = Settings(**keys)
        return asked.replace(gap=0.5, paths=min(asked.paths, 2))

    def site(horizon, operation, devices, chain, *rest, **keys):
        steady = Weather(levels=[chain.levels.mean()]).chain()
        return Site(horizon, operation, devices, steady, *rest, **keys)

    listed = designing._listed
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatching, "Settings", settings)
        patch.setattr(seasons, "Site", site)
        patch.setattr(designing, "_listed", lambda *given: listed(*given)[-1:])
        yield


class Reader:
    """Follows a page."""

    def __init__(self, command, capfd):
        self.command, self.capfd, self.names = command, capfd, {"__name__": "__main__"}

    def follow(self, block):
        assert block.marks.keys() <= MARKS
        column = re.search(r'column[ =]+(?:"(.+?)"|(\w+))', block.text)
        for name in block.marks.get("stand-ins", ()):
            stand_ins.make(name, (column[1] or column[2]) if column else "kW")
        if run := getattr(self, block.language, None):
            with contextlib.nullcontext() if "as-shown" in block.marks else capped():
                run(block.text, block.marks)

    def said(self):
        return "".join(self.capfd.readouterr())

    def sh(self, text, marks):
        for words, shown in commands(text):
            words = words[3:] if Path(words[0]).name == "mpiexec" else words
            match Path(words[0]).name, words[1:]:
                case "hedgegrid", arguments if "parsed" in marks:
                    parse(arguments)
                case "hedgegrid", arguments:
                    self.hedgegrid(arguments, shown if "as-shown" in marks else [])
                case "make", arguments:
                    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M)
                    assert {word for word in arguments if "=" not in word} <= set(targets)
                case "pip", arguments:
                    for extras in re.findall(r"\[(.+?)\]", " ".join(arguments)):
                        assert set(extras.split(",")) <= EXTRAS.keys()
                case "python" | "python3", [script, *_]:
                    assert script == "-m" or (ROOT / script).is_file()
                case tool, _:
                    assert tool in OTHER_TOOLS

    def hedgegrid(self, arguments, shown):
        status, out, err = self.command(*arguments)
        assert status == 0, f"hedgegrid {shlex.join(arguments)}\n{err}"
        timeless = re.compile(r"[\d.]+ s$", re.M)
        printed = timeless.sub("", out).splitlines()
        assert [line for line in shown if timeless.sub("", line) not in printed] == [], out

    def python(self, text, marks):
        code = compile(text, "the page", "exec")
        if "parsed" not in marks:
            exec(code, self.names)
            said = self.said()
            assert "print" in text or not said, "the library spoke unasked"
            if "as-shown" in marks:
                assert said.splitlines() == re.findall(r"^print\(.*  # (.*)", text, re.M)

    def toml(self, text, marks):
        if marks.keys() & {"save", "append"}:
            with Path("case.toml").open("w" if "save" in marks else "a", encoding="utf-8") as file:
                file.write(text + "\n")
            load_case("case.toml")
        else:
            part = json.loads(json.dumps(tomllib.loads(text), default=str))
            series = {"devices": {k: {"type": "load", "demand_kw": v} for k, v in part.items()}}
            ANY_PART.validate(part if re.search(r"^\[", text, re.M) else series)


def with_nothing_required(schema):
    def loosen(table):
        return {k.replace("oneOf", "anyOf"): v for k, v in table.items() if k != "required"}

    return json.loads(json.dumps(schema), object_hook=loosen)


ANY_PART = Draft7Validator(with_nothing_required(case_schema()))


@pytest.fixture
def reader(command, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loky, "cpu_count", lambda: 1)
    return Reader(command, capfd)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if "```" in page])
def test_a_page_can_be_followed(reader, name):
    for block in blocks(PAGES[name]):
        try:
            reader.follow(block)
        except Exception as error:
            error.add_note(f"In the block at {name}:{block.line}")
            raise


def test_every_command_has_an_example_in_its_help_that_works(reader, command):
    names = re.findall(r"^    (\w+)", command().out, re.M)
    assert {"dispatch", "design", "schema"} <= set(names)
    for name in names:
        with pytest.raises(SystemExit):
            command(name, "--help")
        [example] = re.findall(rf"^Example: (hedgegrid {name}.*)\n\Z", reader.said(), re.M)
        read = re.findall(r"[\w.]+\.(?:csv|epw|json|toml)\b", example.partition(" -o ")[0])
        marks = f"<!-- test: stand-ins {' '.join(read)} -->"
        reader.follow(next(blocks(f"{marks}\n```sh\n{example}\n```")))


def test_the_commands_in_the_slurm_script_parse(reader):
    lines = (ROOT / "examples" / "design.slurm").read_text().splitlines()
    [launch] = (line for line in lines if line.startswith("mpiexec"))
    reader.sh(launch, {"parsed": []})


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nhedgegrid check case.toml\n```",
        "```\nhedgegrid examples --jsn\n```",
        "```sh\nmake tset\n```",
        "```sh\npip install '.[mpi,gpu]'\n```",
        "<!-- test: parsed -->\n```sh\nmpiexec -n 2 hedgegrid design a.toml --tip 3\n```",
        "<!-- test: as-shown -->\n```\n$ hedgegrid examples\nThere are none.\n```",
        "<!-- test: as-shown -->\n```python\nprint(1 + 1)  # 3\n```",
        '```toml\n[devices.a]\ntype = "load"\ncapacity_kw = 1\n```',
        '```toml\ndemand_kw = { file = "a.csv", colum = "kW" }\n```',
    ],
)
def test_a_wrong_page_cannot(reader, page):
    [block] = blocks(page)
    with pytest.raises((AssertionError, InputError, ValidationError)):
        reader.follow(block)
