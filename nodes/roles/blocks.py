"""Plays one sequence of steps for each resource block, as if they were one.

Each block is the paper's problem by itself, with its own roles and its own protocol. What the
blocks send to one peer in one hop travels in one message.
"""

from collections.abc import Sequence
from typing import Any

from nodes.roles.steps import Await, Send, Spoil, Step, Steps, T
from nodes.wire.backhaul import Payload, bundled, part_of


def side_by_side(blocks: Sequence[Steps[T]]) -> Steps[list[T]]:
    """Return each block's result. A block's hops must rise, and it sends before it waits."""
    if len(blocks) == 1:
        return [(yield from blocks[0])]
    results: dict[int, T] = {}
    pending: dict[int, Step] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(blocks)))
    while True:
        for block, answer in answers.items():
            try:
                pending[block] = blocks[block].send(answer)
            except StopIteration as stop:
                results[block] = stop.value
        if not pending:
            return [results[block] for block in range(len(blocks))]
        turns = {block: _turn(step) for block, step in pending.items()}
        first = min(turns.values())
        due = {block: pending.pop(block) for block, turn in turns.items() if turn == first}
        answers = yield from _together(due, len(blocks))


def _turn(step: Step) -> tuple[int, bool]:
    return (step.hop, isinstance(step, Await)) if isinstance(step, Send | Await) else (-1, False)


def _together(due: dict[int, Any], count: int) -> Steps[dict[int, Any]]:
    """Take the steps of one kind and hop as one, and return each block's answer."""
    match first := next(iter(due.values())):
        case Await(hop):
            senders = dict.fromkeys(name for step in due.values() for name in step.senders)
            inbox: dict[str, Payload] = yield Await(hop, [*senders])
            return {block: _inbox(inbox, step, block) for block, step in due.items()}
        case Send(hop):
            parts: dict[str, list[Payload | None]] = {}
            for block, step in due.items():
                for peer, message in step.messages.items():
                    parts.setdefault(peer, [None] * count)[block] = message
            yield Send(hop, {peer: bundled(each) for peer, each in parts.items()})
        case _:
            assert isinstance(first, Spoil)
            for step in due.values():
                yield step
    return dict.fromkeys(due)


def _inbox(whole: dict[str, Payload], step: Await, block: int) -> dict[str, Payload]:
    parts = ((name, part_of(whole[name], block)) for name in step.senders if name in whole)
    return {name: part for name, part in parts if part is not None}
