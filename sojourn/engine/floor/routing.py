"""Where orders go after each station, and the questions that models ask of that graph."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.refusal import Location, Refusal, suggestion

# Probabilities such as 0.1 + 0.2 + 0.7 miss 1 by rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Routing:
    """For each station, by index: the probability of each next station, and of leaving."""

    onward: tuple[Mapping[int, float], ...]
    leaving: tuple[float, ...]

    @classmethod
    def between(cls, stations: Sequence[tuple[str, Mapping[str, float] | None]]) -> Self:
        """From each station's name and its `next`."""
        positions: dict[str, int] = {}
        for index, (name, _) in enumerate(stations):
            if positions.setdefault(name, index) != index:
                message = f"Two stations are named '{name}'. Give each its own name."
                raise Refusal(message, "stations", index, "name")
        onward = []
        for index, (_, shares) in enumerate(stations):
            if shares is None:
                onward.append({index + 1: 1.0} if index + 1 < len(stations) else {})
                continue
            try:
                onward.append(_resolve(shares, positions))
            except Refusal as refusal:
                raise refusal.within("stations", index, "next") from None
        return cls._of(onward)

    @classmethod
    def mixed(cls, routings: Sequence[Self], shares: Sequence[float]) -> Self:
        """Of several classes together. A class with no share still counts a little."""
        if all(routing is routings[0] for routing in routings):
            return routings[0]
        weights = [max(share, 1e-6) for share in shares]
        onward: list[dict[int, float]] = [{} for _ in routings[0].onward]
        for routing, weight in zip(routings, weights, strict=True):
            for mixed, routes in zip(onward, routing.onward, strict=True):
                for there, share in routes.items():
                    mixed[there] = mixed.get(there, 0.0) + share * weight / sum(weights)
        return cls._of(onward)

    def rerouted(
        self, index: int, shares: Mapping[str, float], names: Sequence[str], field: Location
    ) -> Self:
        """With other routes from one station. `field` locates them within it."""
        try:
            routes = _resolve(shares, {name: number for number, name in enumerate(names)})
        except Refusal as refusal:
            raise refusal.within("stations", index, *field) from None
        return self._of([*self.onward[:index], routes, *self.onward[index + 1 :]])

    @classmethod
    def _of(cls, onward: Sequence[Mapping[int, float]]) -> Self:
        leaving = [1 - sum(routes.values()) for routes in onward]
        return cls(tuple(onward), tuple(share if share > _ROUNDING else 0.0 for share in leaving))

    def check_exits(self, names: Sequence[str]) -> None:
        """Refuse a loop that orders can never leave."""
        exits = [index for index, share in enumerate(self.leaving) if share]
        if trapped := set(range(len(names))) - self.reaching(exits):
            # The last trapped station is the one that points back.
            raise Refusal(
                f"Orders at '{names[max(trapped)]}' can never leave the floor. Make a 'next' on "
                "the loop sum to less than 1: the remainder leaves.",
                *("stations", max(trapped), "next"),
            )

    def reachable_from(self, stations: Iterable[int]) -> frozenset[int]:
        """These stations and all that lie downstream of them."""
        return _closure(stations, self.onward)

    def reaching(self, stations: Iterable[int]) -> frozenset[int]:
        """These stations and all that lie upstream of them."""
        sources: list[list[int]] = [[] for _ in self.onward]
        for index, routes in enumerate(self.onward):
            for target in routes:
                sources[target].append(index)
        return _closure(stations, sources)

    def visits(self, orders: Floats) -> Floats:
        """The expected visits to each station, by so many orders that are now at each."""
        flows = np.eye(len(self.onward))
        for here, routes in enumerate(self.onward):
            for there, share in routes.items():
                flows[there, here] -= share
        return np.asarray(np.linalg.solve(flows, orders), float)

    def always_reaches(self, station: int, target: int) -> bool:
        """Whether every order that leaves this station gets to the target."""
        until_target = [() if here == target else routes for here, routes in enumerate(self.onward)]
        on_the_way = _closure([station], until_target) - {target}
        return station != target and not any(self.leaving[here] for here in on_the_way)

    def on_loop(self, station: int) -> bool:
        """Whether an order can come back to this station."""
        return station in self.reachable_from(self.onward[station])


def _resolve(shares: Mapping[str, float], positions: Mapping[str, int]) -> dict[int, float]:
    for name, share in shares.items():
        if name not in positions:
            raise Refusal(f"No station has this name. {suggestion(name, positions)}", name)
        if not 0 <= share <= 1:
            raise Refusal("A probability lies from 0 to 1: write 67% as 0.67.", name)
    if (total := sum(shares.values())) > 1 + _ROUNDING:
        raise Refusal(f"These probabilities sum to {total:.10g}. They may sum to 1 at most.")
    # Sorted, so that the order of the keys cannot change a sampled answer.
    return dict(sorted((positions[name], share) for name, share in shares.items() if share > 0))


def _closure(starts: Iterable[int], neighbours: Sequence[Iterable[int]]) -> frozenset[int]:
    found = set(starts)
    frontier = list(found)
    while frontier:
        new = set(neighbours[frontier.pop()]) - found
        found |= new
        frontier.extend(new)
    return frozenset(found)
