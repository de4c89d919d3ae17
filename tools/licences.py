"""Print docs/licences.md, the licences of the crates that gridc is built from, as `cargo metadata` gives them."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLATFORM = "x86_64-unknown-linux-gnu"
COPYLEFT = re.compile("EPL|MPL|GPL|CDDL|EUPL")
# Each feature, with what it brings that is no crate.
FEATURES = {
    "highs": "`highs-sys` holds the source of HiGHS, which is under the MIT licence and is linked in.",
    "mpi": "The binary also links to the system's MPI. Open MPI is under the 3-clause BSD licence.",
}

OPENING = """# Licences

gridc is under the [MIT](../LICENSE-MIT) or the [Apache-2.0](../LICENSE-APACHE) licence, at your option. The
[built-in networks](library.md#built-in-networks) name their sources.

This page lists the crates of a build on x86-64 Linux, with those that only run during the build and without those of
the tests. It may name an optional crate that is not compiled. `python3 tools/licences.py > docs/licences.md` makes it.

## Copyleft

These crates offer no permissive licence, and are used unchanged. If you pass on a binary of gridc, their terms apply to
their part of it: under the EPL or the MPL, keep their notices and say how to get their source. Neither licence reaches
gridc's own code, your models or their results.
"""

# A crate's name and its licence.
Crate = tuple[str, str]


def normalised(licence: str) -> str:
    """One spelling for each choice among licences."""
    return licence if "AND" in licence else " OR ".join(sorted(re.split(r" OR | ?/ ?", licence)))


def is_copyleft(licence: str) -> bool:
    parts = licence.split(" AND ")
    return any(all(COPYLEFT.search(choice) for choice in part.split(" OR ")) for part in parts)


def crates(feature: str = "") -> set[Crate]:
    """What a build with this feature depends on."""
    command = ["cargo", "metadata", "--locked", "--format-version=1", f"--filter-platform={PLATFORM}"]
    metadata = json.loads(subprocess.check_output([*command, f"--features={feature}"], cwd=ROOT))
    edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    reached, pending = set(), [metadata["resolve"]["root"]]
    while pending:
        for edge in edges[pending.pop()]:
            if edge["pkg"] not in reached and any(use["kind"] != "dev" for use in edge["dep_kinds"]):
                reached.add(edge["pkg"])
                pending.append(edge["pkg"])
    packages = [package for package in metadata["packages"] if package["id"] in reached]
    if unstated := [package["name"] for package in packages if not package["license"]]:
        raise SystemExit(f"these crates name no licence: {', '.join(unstated)}")
    return {(package["name"], normalised(package["license"])) for package in packages}


def table(listed: set[Crate]) -> str:
    names = defaultdict(list)
    for name, licence in sorted(listed):
        names[licence].append(f"`{name}`")
    rows = [f"| {licence} | {', '.join(names[licence])} |\n" for licence in sorted(names)]
    return "| Licence | Crates |\n|---|---|\n" + "".join(rows)


def page() -> str:
    always = crates()
    added = {feature: crates(feature) - always for feature in FEATURES}
    copyleft = {crate for crate in always.union(*added.values()) if is_copyleft(crate[1])}
    parts = [OPENING, table(copyleft), "## Every build\n", table(always)]
    for feature, remark in FEATURES.items():
        parts += [f"## With `--features {feature}`\n", f"{remark}\n", table(added[feature])]
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
