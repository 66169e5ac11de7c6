"""The raw and dyr pairs in a folder of public data."""

from __future__ import annotations

from pathlib import Path


def pairs(data: Path, grids_only: bool = False) -> dict[str, tuple[Path, Path]]:
    """Each dyr with the first raw beside it, by name; under `cases`, with each raw, since those are operating points
    of one grid. `grids_only` leaves out the test beds of single models."""
    found = {}
    for dyr in sorted(data.rglob("*.dyr")):
        raws = sorted(path for path in dyr.parent.iterdir() if path.suffix.lower() == ".raw")
        if raws and not (grids_only and "psid" in dyr.parts):
            alone = len(list(dyr.parent.glob("*.dyr"))) == 1
            name = dyr.parent.name if alone else f"{dyr.parent.name}/{dyr.stem}"
            if raws[1:] and dyr.parent.parent.name == "cases":
                found |= {f"{name}/{raw.stem.rpartition('_')[2]}": (raw, dyr) for raw in raws}
            else:
                found[name] = raws[0], dyr
    return found
