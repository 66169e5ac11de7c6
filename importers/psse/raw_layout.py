"""The sections of a PSS/E raw file and their fields, by version. Fields carry their RAWX names.

A layout lists a line's fields as far as the last one that is read, and `-` stands for one that is not.

The layouts come from public files and from other programs' readers.
"""

from __future__ import annotations

OLDEST, NEWEST = 29, 36

# Each section with the first and last version that has it at this place.
_ORDER = (
    ("bus", 29, 36),
    ("load", 29, 36),
    ("fixshunt", 31, 36),
    ("voltagedroop", 36, 36),
    ("generator", 29, 36),
    ("swdratingset", 36, 36),
    ("acline", 29, 36),
    ("sysswd", 34, 36),
    ("transformer", 29, 36),
    ("area", 29, 36),
    ("twotermdc", 29, 36),
    ("vscdc", 29, 36),
    ("swshunt", 29, 30),
    ("impcor", 29, 36),
    ("ntermdc", 29, 36),
    ("msline", 29, 36),
    ("zone", 29, 36),
    ("iatrans", 29, 36),
    ("owner", 29, 36),
    ("facts", 29, 36),
    ("swshunt", 31, 36),
    ("gne", 32, 36),
    ("indmach", 33, 36),
)

TITLES = {
    "caseid": "case identification",
    "general": "system-wide",
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "voltagedroop": "voltage droop control",
    "generator": "generator",
    "swdratingset": "switching device rating set",
    "acline": "branch",
    "sysswd": "system switching device",
    "transformer": "transformer",
    "area": "area",
    "twotermdc": "two-terminal DC",
    "vscdc": "VSC DC line",
    "impcor": "impedance correction",
    "ntermdc": "multi-terminal DC",
    "ntermdcconv": "multi-terminal DC converter",
    "msline": "multi-section line",
    "zone": "zone",
    "iatrans": "inter-area transfer",
    "owner": "owner",
    "facts": "FACTS device",
    "swshunt": "switched shunt",
    "gne": "GNE",
    "indmach": "induction machine",
    "subnode": "substation node",
    "subswd": "substation switching device",
}


def _windings(first_rating_to_table: str) -> str:
    lines = (f"windv# nomv# ang# wdg#rate1 {first_rating_to_table} tab#".replace("#", n) for n in "123")
    return " | ".join(lines)


_TRANSFORMER = (
    "ibus jbus kbus ckt cw cz cm mag1 mag2 - name stat - - - - - - - - - zcod | "
    "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar | "
)
_GENERATOR = "ibus machid pg qg qt qb vs ireg {} mbase zr zx rt xt gtap stat - pt pb {} - - - - - - - - wmod wpf"

# For each section, the layout from a version on. A bar starts the record's next line.
_FIELDS: dict[str, dict[int, str]] = {
    "caseid": {29: "ic sbase rev - - basfrq"},
    "general": {29: "thrshz"},
    "bus": {29: "ibus name baskv ide gl bl area zone vm va owner", 31: "ibus name baskv ide area zone owner vm va"},
    "load": {
        29: "ibus loadid stat area zone pl ql ip iq yp yq owner",
        34: "ibus loadid stat area zone pl ql ip iq yp yq owner - - dgenp dgenq dgenm",
    },
    "fixshunt": {29: "ibus shntid stat gl bl"},
    "generator": {29: _GENERATOR.format("", ""), 35: _GENERATOR.format("-", "baslod")},
    "acline": {
        29: "ibus jbus ckt rpu xpu bpu rate1 - - gi bi gj bj stat",
        34: f"ibus jbus ckt rpu xpu bpu name rate1 {'- ' * 11} gi bi gj bj stat",
    },
    "sysswd": {29: f"ibus jbus ckt xpu rate1 {'- ' * 11} stat - - - name", 36: "ibus jbus ckt xpu - stat - - - name"},
    "transformer": {
        29: _TRANSFORMER + _windings("- - cod# - - - - - -"),
        34: _TRANSFORMER + _windings("- " * 11 + "cod# - - - - - -"),
        35: _TRANSFORMER + _windings("- " * 11 + "cod# - - - - - - -"),
    },
    "twotermdc": {29: "name mdc rdc setvl vschd - rcomp | ipr nbr - anmnr - xcr | ipi nbi - anmni - xci"},
    "vscdc": {
        29: "name mdc rdc | ibus1 type1 mode1 dcset1 acset1 aloss1 bloss1 minloss1"
        " | ibus2 type2 mode2 dcset2 acset2 aloss2 bloss2 minloss2"
    },
    "impcor": {29: "itable tap refact imfact"},
    "ntermdc": {29: "name nconv ndcbs ndcln mdc vconv - vconvn"},
    "ntermdcconv": {29: "name ib nbrdg - angmn - xc - - - - - - setvl"},
    "facts": {29: "name ibus jbus mode pdes qdes"},
    "swshunt": {
        29: "ibus - - - - - binit",
        30: "ibus - - - - - - binit",
        32: "ibus - - stat - - - - - binit",
        35: "ibus shntid - - stat - - - - - - binit",
    },
    "gne": {29: "name model nterm"},
    "indmach": {29: f"ibus imid stat {'- ' * 10} pset", 36: f"ibus imid stat {'- ' * 11} pset"},
    "subnode": {29: "isub inode name ibus stat"},
    "subswd": {29: "isub inode jnode swdid name type stat"},
}


def sections(version: int) -> list[str]:
    """The sections of a version, in the order of the file, up to the last that bears on the power flow."""
    return [name for name, first, last in _ORDER if first <= version <= last]


def layout(section: str, version: int) -> list[list[str]]:
    """The field names on each line of a record."""
    by_version = _FIELDS.get(section, {OLDEST: "-"})
    return [line.split() for line in by_version[max(v for v in by_version if v <= version)].split("|")]
