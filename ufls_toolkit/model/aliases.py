"""Library models that a dyr holds under another name, or wrapped as user models, in their plain form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.user_models import unwrapped

_PLAIN_NAMES = {
    "DERAU1": "DERA1",
    "GASTDU": "GASTD",
    "GENTPJ": "GENTPJ1",
    "GENTPJU1": "GENTPJ1",
    "GGOV1DU": "GGOV1D",
    "HYGOVDU": "HYGOVD",
    "IEEEG1SDU": "IEEEG1D",
    "IEESGODU": "IEESGOD",
    "PVEU1": "PVE1",
    "PVGU1": "PVG1",
    "REGCA": "REGCA1",
    "REGCAU1": "REGCA1",
    "REECA": "REECA1",
    "REECAU1": "REECA1",
    "REECB": "REECB1",
    "REECBU1": "REECB1",
    "REECCU1": "REECC1",
    "REPCA": "REPCA1",
    "REPCAU1": "REPCA1",
    "REPCTA1": "REPCA1",
    "REPCTAU1": "REPCA1",
    "REGFMA1U": "REGFMA1",
    "REGFMA1_34": "REGFMA1",
    "REGFMA1_35": "REGFMA1",
    "REGFM_A1": "REGFMA1",
    "TGOV1DU": "TGOV1D",
    "UEL1U": "UEL1",
    "UEL2U": "UEL2",
    "WT3E1U": "WT3E1",
    "WT3G2U": "WT3G2",
    "WT3P1U": "WT3P1",
    "WT3T1U": "WT3T1",
    "WTARAU1": "WTARA1",
    "WTDTAU1": "WTDTA1",
    "WTPTAU1": "WTPTA1",
    "WTTQAU1": "WTTQA1",
}

SHORT_FORMS = {"IEEEG1D": 23, "REGFMA1": 19}
"""The models that have a second layout, with its length."""

_LEAST_CURRENT_LIMIT_PU = 0.5  # no Imax is this low, and no filter's time in seconds this high


def plain_records(records: Iterable[DyrRecord]) -> tuple[DyrRecord, ...]:
    """The same records in the same order, with wrappers taken off and names and layouts made plain."""
    return tuple(_plain(record) for record in records)


def _plain(written: DyrRecord) -> DyrRecord:
    record = unwrapped(written)
    model = _PLAIN_NAMES.get(record.model, record.model)
    values = _in_full(model, record.values)
    return record if (model, values) == (record.model, record.values) else replace(record, model=model, values=values)


def _in_full(model: str, values: tuple[float | str, ...]) -> tuple[float | str, ...]:
    """The values of a model's shorter layout in the places of its longer."""
    short = len(values) == SHORT_FORMS.get(model)
    if short and model == "IEEEG1D":  # no JBUS and M, as in IEEEG1SDU
        return (0.0, 0.0, *values)
    # With no QVflag the fifth value is Imax. In the longer layout with a value missing it is a filter's time.
    if short and model == "REGFMA1" and not isinstance(values[4], str) and values[4] >= _LEAST_CURRENT_LIMIT_PU:
        return (values[0], 1.0, *values[1:])
    if model == "WSIEG1" and len(values) >= 18:  # GridPACK's files may leave out the zeros after the third stage
        return (*values, *[0.0] * (36 - len(values)))
    return values
