"""Copies of what released versions wrote."""

import shutil
from pathlib import Path

V1, V2 = RELEASES = [Path(__file__).parent / "released" / name for name in ("v1", "v2")]


def adaptive_folder(stored, out):
    """A copy in `out`, with a stand-in for each report, which is too large to keep."""
    shutil.copytree(stored, out)
    for result in out.rglob("result.json"):
        result.with_name("report.html").write_text("a report")
    return out
