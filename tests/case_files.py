"""Small case files for the readers' tests, with every record written out field by field."""

from pathlib import Path

import numpy as np
import pandas as pd

from ufls_toolkit import cases
from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import SCHEMA

WSCC9 = Path(cases.__file__).with_name("wscc9.raw")

BUSES = ["1,'ONE',230,3,1,1,1,1.0,0", "2,'TWO',115,1,1,1,1,1.0,0", "3,'THREE',13.8,1,1,1,1,1.0,0"]
UNIT = "1,'1',0,0,900,-900,1.0,0,100,0,0.2,0,0,1,1,100,500,0"
_EARLY = ["area", "twotermdc", "vscdc"]
_LATE = ["impcor", "ntermdc", "msline", "zone", "iatrans", "owner", "facts"]
_ORDER = {
    29: ["bus", "load", "generator", "acline", "transformer", *_EARLY, "swshunt", *_LATE],
    31: ["bus", "load", "fixshunt", "generator", "acline", "transformer", *_EARLY, *_LATE, "swshunt", "gne", "indmach"],
}
_ORDER[34] = ["general", *_ORDER[31][:5], "sysswd", *_ORDER[31][5:]]
_ORDER[36] = [*_ORDER[34][:4], "droop", "generator", "ratingset", *_ORDER[34][5:]]

MATPOWER = """function mpc = three
%% a comment with a ' and a ]
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3  0  0 0 0 1 1.02 0 230 1 1.1 0.9;
    20 1 50 20 0 5 2 1    0 230 3 1.1 0.9;
    30 2 30 10 0 0 1 1    0   0 1 1.1 0.9;
];
mpc.gen = [
    10  0 0 Inf -Inf 1.02 100 1 200 0;
    30 20 0  50  -50 1.01  50 1  40 0;
    30 20 0  50  -50 1.01  50 0  40 0;
];
mpc.branch = [
    10 20 0.01 0.1 0.02 100 0 0 0    0 1 -360 360;
    20 30 0    0.2 0      0 0 0 1.05 3 1 -360 360;
];
mpc.bus_name = {'O''Brien'; 'B % 2'; 'C'};
"""


def raw(version=33, **sections):
    """The text of a raw file with these records, by default on three buses with one unit."""
    sections = {"bus": BUSES, "generator": [UNIT] if version < 35 else [], **sections}
    lines = [f"0, 100.0, {version}, 0, 1, 50.0", "title", ""]
    for name in _ORDER[max(first for first in _ORDER if first <= version)]:
        lines += [*sections.get(name, []), "0 /"]
    return "\n".join([*lines, "Q", ""])


def load(folder, content, name="case.raw"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_case(path)


def assert_same_tables(one, other, names=SCHEMA):
    for name in names:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), rtol=1e-12, atol=1e-12, obj=name)


def voltage_gap(one, other):
    """The largest distance in pu between the voltages of the first case and those of the same buses in the other."""
    return np.abs(one.voltages() - other.voltages()[other.rows_of(one.buses["bus"])]).max()


def said(notes, words):
    return any(words in note.text for note in notes)
