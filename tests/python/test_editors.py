"""The editors' own engines highlight `.grid` as `grammar/grid.pest` reads it.

These need Vim, Neovim, and `npm ci && npm run package` in `editors/vscode`.
"""

import json
import os
import re
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GRIDC = os.environ.get("GRIDC", str(ROOT / "target/release/gridc"))
VSCODE, VIM = ROOT / "editors/vscode", ROOT / "editors/vim"
GRAMMAR = (ROOT / "grammar/grid.pest").read_text(encoding="utf-8")
MODELS = tuple(
    path.read_text(encoding="utf-8") for folder in ("examples", "stdlib") for path in (ROOT / folder).rglob("*.grid")
)
MARKED = (ROOT / "tests/editors/marked.txt").read_text(encoding="utf-8")
MARK = re.compile(r"‹(\w)\|(.*?)›")
SAMPLE = MARK.sub(r"\2", MARKED)
SNIPPETS = json.loads((VSCODE / "snippets.json").read_text(encoding="utf-8"))
VIMS = ["vim", "nvim"]
ENGINES = ["textmate", *VIMS]
INDENTED = """\
component pipe {
  # A bracket ( in a comment, and one in a string, do not count.
  assert ok else error "{"
    help "text"
  if open {
    let flow = a +
      b
  } else {
    let flow = sum(
      x[i] +
      y[i] for i in s
    )
  }
}
pipe main {
  from: a,
  to: b
}
uncertain wind
  ~ normal(0, 1)
report wind
"""


def words(rule: str) -> set[str]:
    """The words in the grammar's rules whose names match."""
    bodies = re.findall(rf"^(?:{rule}) += [@_]\{{(.*?)\}}$", GRAMMAR, re.M | re.S)
    return set(re.findall(r'"([a-z]+)"', "".join(bodies)))


KEYWORDS = words(r"kw_\w+|reserved") - words("boolean|kw_inf")
NEVER_UNITS = words("reserved|follower|opening_word|never_a_unit")


def vim(program: str, paths: list[Path], command: str, out: Path) -> None:
    setup = f"set encoding=utf-8 runtimepath^={VIM} | let g:gridc_lsp = 0 | filetype plugin indent on | syntax on"
    flags = ["-N", "-u", "NONE", "-i", "NONE", "-n", "-es", "-V1", "--cmd", setup, "-c", command, "-c", "qall!"]
    environment = {**os.environ, "OUT": str(out)}
    subprocess.run([program, *flags, *paths], env=environment, stdin=subprocess.DEVNULL, check=True, timeout=120)


@cache
def highlighted(engine: str, *texts: str) -> list[tuple[str, str]]:
    """Each line of the texts, with the letter of each character's class."""
    with tempfile.TemporaryDirectory() as folder:
        paths, out = [Path(folder, f"{number}.grid") for number in range(len(texts))], Path(folder, "out.json")
        for path, text in zip(paths, texts):
            path.write_text(text, encoding="utf-8")
        if engine == "textmate":
            out.write_bytes(subprocess.check_output(["node", VSCODE / "out/syntax/classify.js", *paths], timeout=120))
        else:
            vim(engine, paths, f"source {ROOT}/tests/editors/classify.vim", out)
        files = json.loads(out.read_text())
    return [
        pair for text, lines in zip(texts, files, strict=True) for pair in zip(text.splitlines(), lines, strict=True)
    ]


def marked(line: str, letters: str) -> str:
    runs = ((run[1], line[run.start() : run.end()]) for run in re.finditer(r"(.)\1*", letters))
    return "".join(text if letter == "." else f"‹{letter}|{text}›" for letter, text in runs)


def of_class(letter: str, lines: list[tuple[str, str]]) -> set[str]:
    return {text for line in lines for found, text in MARK.findall(marked(*line)) if found == letter}


def syntax_errors(text: str, folder: Path) -> list[str]:
    path = folder / "model.grid"
    path.write_text(text, encoding="utf-8")
    result = json.loads(subprocess.run([GRIDC, "check", path, "--json"], stdout=subprocess.PIPE, timeout=60).stdout)
    return [f"{one['line']}: {one['message']}" for one in result["diagnostics"] if one["code"] == "syntax"]


def test_the_sample_parses_and_has_every_keyword(tmp_path: Path) -> None:
    assert syntax_errors(SAMPLE, tmp_path) == []
    assert syntax_errors(f"{SAMPLE}param =", tmp_path) != []
    assert {text for letter, text in MARK.findall(MARKED) if letter == "k"} == KEYWORDS


@pytest.mark.parametrize("engine", ENGINES)
def test_the_sample_is_highlighted_as_marked(engine: str) -> None:
    assert [marked(*line) for line in highlighted(engine, SAMPLE)] == MARKED.splitlines()


@pytest.mark.parametrize("engine", ENGINES)
def test_keywords_and_units_agree_with_the_grammar(engine: str) -> None:
    sources = [VSCODE / "syntax/grammar.ts", VIM / "syntax/grid.vim"]
    known = {word for path in sources for word in re.findall("[a-z]+", path.read_text(encoding="utf-8"))}
    candidates = sorted(known | KEYWORDS | NEVER_UNITS)
    as_keywords = highlighted(engine, "".join(f"{word} x\nx {word} of\n" for word in candidates))
    assert of_class("k", as_keywords) == KEYWORDS
    as_units = highlighted(engine, "".join(f"2 {word}\n" for word in candidates))
    assert set(candidates) - of_class("u", as_units) == NEVER_UNITS


@pytest.mark.parametrize("engine", VIMS)
def test_the_engines_agree_on_every_example_and_library_file(engine: str) -> None:
    pairs = zip(highlighted(engine, *MODELS), highlighted("textmate", *MODELS))
    assert [(marked(*ours), marked(*theirs)) for ours, theirs in pairs if ours != theirs] == []


def test_every_example_and_library_file_shows_its_comments_keywords_and_units() -> None:
    opening = "|".join(words("opening_word") | {"var"})
    token = re.compile(
        rf'(?P<d>##.*)|(?P<c>#.*)|(?P<s>"(?:[^"\\]|\\.)*")|^ *(?P<k>{opening}) \w'
        rf"|(?<=\d )(?!(?:{'|'.join(NEVER_UNITS)})\b)(?P<u>[^\W\d]+)"
    )
    for line, letters in highlighted("textmate", *MODELS):
        for found in token.finditer(line):
            letter = str(found.lastgroup)
            assert set(letters[found.start(letter) : found.end(letter)]) == {letter}, marked(line, letters)


@pytest.mark.parametrize("program", VIMS)
def test_vim_indents(program: str, tmp_path: Path) -> None:
    path = tmp_path / "model.grid"
    path.write_text(re.sub(r"(?m)^ *(?=.)", " ", INDENTED))
    vim(program, [path], "execute 'normal gg=G' | call append('$', printf(&commentstring, 'end')) | write", path)
    assert path.read_text() == f"{INDENTED}# end\n"


@pytest.mark.parametrize("name", SNIPPETS)
def test_a_snippet_parses(name: str, tmp_path: Path) -> None:
    text = re.sub(r"\$\{\d+:(.*?)\}|\$0", r"\1", "\n".join(SNIPPETS[name]["body"]))
    assert syntax_errors(text, tmp_path) == []


def test_the_package_holds_what_its_manifest_names() -> None:
    with zipfile.ZipFile(VSCODE / "gridc.vsix") as package:
        manifest, held = package.read("extension/package.json").decode(), set(package.namelist())
    named = re.findall(r'"\./(.*?)"', manifest)
    named += [f"node_modules/{name}/package.json" for name in json.loads(manifest)["dependencies"]]
    assert len(named) >= 5
    assert {f"extension/{path}" for path in named} <= held
