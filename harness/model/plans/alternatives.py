"""The rule for leaving a stage out of a plan that runs its stages in one fixed order."""

from collections.abc import Container, Hashable, Sequence, Set

FEWEST_STAGES = 2


def without_alternatives(
    movements: Sequence[Set[Hashable]],
    successors: Sequence[Container[int]],
    always_kept: Container[int] = (),
) -> list[int]:
    """The indices of the stages that a plan needs, given each stage's movements and successors.

    A stage is only an alternative if the order allows skipping it, and the stages that remain serve
    all of its movements. Stages are tried from first to last.
    """
    kept = list(range(len(movements)))
    for stage in range(len(movements)):
        if stage in always_kept or len(kept) <= FEWEST_STAGES:
            continue
        position = kept.index(stage)
        before = kept[position - 1]
        after = kept[(position + 1) % len(kept)]
        served_by_others = set().union(*(movements[other] for other in kept if other != stage))
        if after in successors[before] and movements[stage] <= served_by_others:
            kept.remove(stage)
    return kept
