"""What an island's separation does to the range of a planning study."""

from __future__ import annotations

from ufls_toolkit.model.case import Case
from ufls_toolkit.model.notes import Note
from ufls_toolkit.model.study import Study
from ufls_toolkit.scenario.contingencies.listed import Contingencies
from ufls_toolkit.scenario.islands.cut import ties_of


def separation_notes(case: Case, study: Study) -> list[Note]:
    if not (study.planning and ties_of(case)):
        return []
    listed, top = Contingencies(case, study.planning), study.planning.imbalance
    imbalance = listed.imbalance(listed.separation)
    if listed.separation.lost_mw < 0:
        text = (
            f"Separation alone leaves the island {-listed.separation.lost_mw:,.1f} MW of surplus, which load shedding"
        )
        return [Note(f"{text} cannot mend. Only runs that lose more generation than that are studied.", warning=True)]
    text = f"Separation alone is an imbalance of {100 * imbalance:.1f} %"
    if imbalance > top:
        text += f", above the study's {100 * top:g} %. Every run is therefore the separation with no further loss"
        return [Note(f"{text}; raise [planning] imbalance to study more.", warning=True)]
    return [Note(f"{text}. Each run loses what more makes up its own imbalance.")]
