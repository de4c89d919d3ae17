"""Where these tests find the binary."""

import os
from pathlib import Path

HERE = Path(__file__).parent
GRIDC = os.environ.get("GRIDC", str(HERE.parents[1] / "target/release/gridc"))
