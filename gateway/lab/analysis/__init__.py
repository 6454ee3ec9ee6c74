"""Turns votes into results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.analysis import flicker, opinion
from xsgate.gateway.lab.analysis.agreement import agreement
from xsgate.gateway.lab.analysis.votes import Vote, group, read_votes
from xsgate.gateway.lab.protocols import DSIS


def analyze(paths: Sequence[Path], protocol: str | None = None) -> dict[str, Any]:
    """Screens each lab's observers, then pools the rest."""
    votes, protocol = read_votes(paths, protocol)
    labs = group(votes, lambda vote: vote.lab)
    rejected = {
        (lab, observer): reason
        for lab, own in labs.items()
        for observer, reason in (
            opinion.screen(own) if protocol == DSIS.name else flicker.screen(own, protocol)
        ).items()
    }
    tests = [vote for vote in votes if vote.role == "test"]
    if not tests:
        raise UserError("There are no test votes yet, only training and controls. Run more trials.")
    kept = [vote for vote in tests if (vote.lab, vote.observer) not in rejected]
    return {
        "protocol": protocol,
        "votes": len(kept),
        "observers": len({(vote.lab, vote.observer) for vote in kept}),
        "rejected": [{"lab": lab, "observer": name, "reason": why} for (lab, name), why in rejected.items()],
        **(opinion.results(kept) if protocol == DSIS.name else flicker.results(kept)),
        "agreement": agreement(kept),
        "notes": _notes(kept),
    }


def _notes(votes: list[Vote]) -> list[str]:
    notes = []
    if any(vote.observer.casefold().startswith("simulated") for vote in votes):
        notes.append("Some observers are simulated: this is no subjective result.")
    if (observers := len({(vote.lab, vote.observer) for vote in votes})) < 15:
        notes.append(f"Observers counted: {observers}. ITU-R BT.500 asks for at least 15.")
    if count := sum(vote.missed_frames > 0 for vote in votes):
        notes.append(f"The display missed frames in {count} of {len(votes)} trials.")
    if count := sum(vote.display_bits == 8 for vote in votes):
        notes.append(f"The display path was only 8-bit in {count} of {len(votes)} trials.")
    return notes
