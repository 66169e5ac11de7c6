"""Makes the pictures of the report in docs/images, with Chromium.

ufls design isle --study planning -o out
ufls design isle --study isle-feeders -o feeders
python benchmarks/pictures.py out feeders
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from doc_tables import DOCS
from PIL import Image, ImageOps

PICTURES = {
    "first-page.png": "h1, #first-page",
    "coverage.png": "#coverage ~ figure",
    "frequency.png": "section.together figure",
}
"""The parts of the report that each one shows, as CSS selectors. Only the first match of each is taken."""

FEEDER_PICTURES = {"year.png": "#year ~ figure"}

_WINDOW_PX = "960,2000"  # wider than the report, and taller than its first page
_MARGIN_PX = 12
_COLOURS = 256  # a palette keeps a file under 150 kB
_FLAGS = "headless disable-gpu hide-scrollbars no-first-run disable-background-networking disable-component-update"
_KEEP_ONLY = """<script>
document.head.insertAdjacentHTML("beforeend", "<style>.modebar {{ display: none !important }}</style>");
document.body.replaceChildren(..."{}".split(",").map(part => document.querySelector(part)));
</script>"""


def screenshot(report: str, selectors: str) -> Image.Image:
    """Those parts of the report, with a narrow white margin."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        raise SystemExit("Chromium is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        page, shot = Path(folder, "report.html"), Path(folder, "shot.png")
        page.write_text(report + _KEEP_ONLY.format(selectors), encoding="utf-8")
        flags = [*_FLAGS.split(), f"user-data-dir={folder}/user", f"window-size={_WINDOW_PX}", f"screenshot={shot}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium's sandbox does not run as root
            flags.append("no-sandbox")
        subprocess.run([browser, *(f"--{flag}" for flag in flags), page.as_uri()], capture_output=True, check=True)
        with Image.open(shot) as opened:
            image = opened.convert("RGB")
    return ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), _MARGIN_PX, "white")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="the output folders of planning studies")
    for folder in parser.parse_args().folders:
        report = (folder / "report.html").read_text(encoding="utf-8")
        for name, selectors in (FEEDER_PICTURES if (folder / "hours.csv").exists() else PICTURES).items():
            path = DOCS / "images" / name
            screenshot(report, selectors).quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)
            print(f"{name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
