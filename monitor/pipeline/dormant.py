"""Keeps what is known of silent roads out of the way, so that they cost the live ones nothing."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

# A block is packed again whenever one of its roads wakes, and each block has an overhead.
_MOST_CLOCKS, _FEWEST_CLOCKS = 128, 32


class ByClock(Protocol):
    def only(self, clocks: Collection[int]) -> Self: ...

    def joined(self, other: Self) -> Self: ...


State = TypeVar("State", bound=ByClock)


@dataclass(eq=False)
class _Block(Generic[State]):
    clocks: set[int]
    state: State
    packed: bytes | None = None


class Dormant(Generic[State]):
    """It holds the state of silent clocks in blocks, and packs a block only if it has changed."""

    def __init__(self) -> None:
        self._blocks: dict[_Block[State], None] = {}  # the newest last
        self._block_of: dict[int, _Block[State]] = {}

    def __iter__(self) -> Iterator[State]:
        return (block.state for block in self._blocks)

    def put(self, clocks: Collection[int], state: State, packed: bytes | None = None) -> None:
        """Takes these clocks' part of `state`. With `packed`, they stay one block, as they were."""
        if packed:
            self._add(_Block(set(clocks), state, packed))
            return
        waiting, newest = list(clocks), next(reversed(self._blocks), None)
        state = state.only(waiting)
        if newest and len(newest.clocks) < _MOST_CLOCKS:
            del self._blocks[newest]
            waiting, state = [*newest.clocks, *waiting], newest.state.joined(state)
        for start in range(0, len(waiting), _MOST_CLOCKS):
            some = waiting[start : start + _MOST_CLOCKS]
            self._add(_Block(set(some), state if len(some) == len(waiting) else state.only(some)))

    def take(self, clocks: Iterable[int], into: State) -> State:
        """Removes those of the clocks that are here, and returns `into` with their state added."""
        wanted: dict[_Block[State], set[int]] = {}
        for clock in clocks:
            if block := self._block_of.pop(clock, None):
                wanted.setdefault(block, set()).add(clock)
        for block in wanted:
            del self._blocks[block]
        for block, these in wanted.items():
            into = into.joined(block.state.only(these))
            if len(rest := block.clocks - these) >= _FEWEST_CLOCKS:
                self._add(_Block(rest, block.state.only(rest)))
            elif rest:
                self.put(rest, block.state)
        return into

    def packed(self, pack: Callable[[State], bytes]) -> list[bytes]:
        for block in self._blocks:
            block.packed = block.packed or pack(block.state)
        return [block.packed or b"" for block in self._blocks]

    def _add(self, block: _Block[State]) -> None:
        self._blocks[block] = None
        self._block_of.update(dict.fromkeys(block.clocks, block))
