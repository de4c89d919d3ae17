"""Time `gridc check` on a 200-line model, and the language server's round trips on the same model."""

import argparse
import itertools
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from measure import build, print_table, process_cost

RUNS = 51
LINES = 200

OPENING = """\
use std.ac
use std.cases.ieee14
horizon 24 steps of 1 h
param shape = 0.8 + 0.2 * sin(2 * pi * step_number / 24)
for l in load { l.p *= shape }
component store {
  ref at: bus
  param capacity: MWh
  var p: MW in [-capacity / 4 h, capacity / 4 h]
  var energy: MWh in [0, capacity]
  require energy == prev(energy) - p * step
  at.p += p
}
minimize total(sum(g.cost for g in gen) + sum(1 USD/MW^2/h * s.p^2 for s in store))
"""
SITE = """\
## The store of site {n}.
param size_{n}: MWh = {n} MWh
store site_{n} {{ at: bus[{bus}], capacity: size_{n} }}
let spare_{n} = size_{n} - site_{n}.energy
require reserve_{n}: spare_{n} >= 10% * size_{n}
report lowest_{n} = min_steps(site_{n}.at.vm)
"""
MODEL = OPENING + "".join(SITE.format(n=n, bus=n % 14 + 1) for n in range(1, 32))


class Editor:
    """The model, open in a server."""

    def __init__(self, server: subprocess.Popen[bytes], path: Path) -> None:
        assert server.stdin and server.stdout
        self.input, self.output, self.uri, self.versions = (
            server.stdin,
            server.stdout,
            path.as_uri(),
            itertools.count(1),
        )
        self.exchange({"id": 0, "method": "initialize", "params": {"capabilities": {}}})
        document = {"uri": self.uri, "version": 0, "text": MODEL}
        self.exchange({"method": "textDocument/didOpen", "params": {"textDocument": document}})

    def exchange(self, message: dict[str, Any]) -> Any:
        body = json.dumps({"jsonrpc": "2.0"} | message).encode()
        self.input.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.input.flush()
        length = int(self.output.readline().split()[1])
        self.output.readline()
        return json.loads(self.output.read(length))

    def type(self) -> None:
        version = next(self.versions)
        changes = [{"text": MODEL.replace("0.8 +", f"0.8{version} +")}]
        params = {"textDocument": {"uri": self.uri, "version": version}, "contentChanges": changes}
        said = self.exchange({"method": "textDocument/didChange", "params": params})["params"]
        assert said["version"] == version and not said["diagnostics"], said

    def ask(self, method: str) -> None:
        position = {"line": LINES - 1, "character": len(MODEL.splitlines()[-1]) - 2}
        params = {"textDocument": {"uri": self.uri}, "position": position}
        assert self.exchange({"id": 1, "method": f"textDocument/{method}", "params": params})["result"]


def milliseconds(action: Callable[[], None]) -> float:
    def once() -> float:
        started = time.perf_counter()
        action()
        return time.perf_counter() - started

    return median(once() for _ in range(RUNS)) * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridc", type=Path, help="time this binary, and not a new release build")
    gridc = parser.parse_args().gridc or build("bin", "gridc")
    assert len(MODEL.splitlines()) == LINES
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.grid"
        path.write_text(MODEL)
        times = {"`gridc check`, whole process": process_cost([gridc, "check", path], RUNS).milliseconds}
        with subprocess.Popen([gridc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            editor = Editor(server, path)
            times["A keystroke, to its diagnostics"] = milliseconds(editor.type)
            times["Hover"] = milliseconds(lambda: editor.ask("hover"))
            times["Completion"] = milliseconds(lambda: editor.ask("completion"))
    print_table("Checking 200 lines", ["Task", "Median (ms)"], ([task, f"{ms:.3g}"] for task, ms in times.items()))


if __name__ == "__main__":
    main()
