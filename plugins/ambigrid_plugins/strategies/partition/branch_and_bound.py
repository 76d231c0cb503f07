"""Best-first branch and bound on the relaxation, in rounds that threads share.

A general solver cannot be told to leave rows and columns out until they matter, to take a new relaxation
in mid-search, or to hand each whole plan over for an exact evaluation. This search does all three. Work is
counted, not timed, so that the same number of threads always takes the same path. Processes may not.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from ambigrid import Stop
from ambigrid.toolkit import Bools, FirstStage, Floats, Ints
from ambigrid_plugins.strategies.partition import tuning
from ambigrid_plugins.strategies.partition.barrier.lp import BarrierLp
from ambigrid_plugins.strategies.partition.master import Master
from ambigrid_plugins.strategies.partition.periodic.certificate import Proof
from ambigrid_plugins.strategies.partition.periodic.lazy_lp import Basis

# A big-M lets much through even a sliver of a unit.
_WHOLE = 1e-9


def fine_grained(first: FirstStage) -> Bools:
    """The columns with too many values to try one by one."""
    fine: Bools = first.upper - first.lower > np.where(first.integer, tuning.FEW_UNITS, 0)
    return fine


def fractional(integer: Bools, plan: Floats) -> Ints:
    return np.flatnonzero(integer & (np.abs(plan - plan.round()) > _WHOLE))


@attrs.frozen(eq=False)
class Node:
    """A box of plans, none of which costs less than `bound`."""

    bound: float
    lower: Floats
    upper: Floats
    basis: Basis | None = None
    #: The branch that made it: direction (0 down, 1 up), column, and how far that column had to move.
    branch: tuple[int, int, float] | None = None

    def narrowed(self, column: int, direction: int, limit: float) -> "Node":
        sides = [self.upper.copy(), self.lower.copy()]
        sides[direction][column] = limit
        return Node(self.bound, sides[1], sides[0], self.basis)

    def no_good_cut(self, plan: Floats) -> Iterator["Node"]:
        """The no-good cut, as boxes that hold all of this one's whole plans but this."""
        rest = self
        for column in np.flatnonzero(self.lower < self.upper).tolist():
            if plan[column] > self.lower[column]:
                yield rest.narrowed(column, 0, plan[column] - 1)
            if plan[column] < self.upper[column]:
                yield rest.narrowed(column, 1, plan[column] + 1)
            rest = rest.narrowed(column, 0, plan[column]).narrowed(column, 1, plan[column])


@attrs.frozen(eq=False)
class Probe:
    #: The box with its own bound and basis.
    box: Node
    #: The relaxation's best plan, whole or not, and a forecast of what one more of each unit would cost.
    plan: Floats
    slopes: Floats


@attrs.frozen(eq=False)
class Solved:
    values: Floats
    proof: Proof
    basis: Basis


class Frontier:
    """The open boxes, lowest bound first."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._arrivals = 0
        self.extend(nodes)

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[Node]:
        return (node for _, _, node in sorted(self._heap))

    @property
    def bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def extend(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            self._arrivals += 1
            heapq.heappush(self._heap, (node.bound, -self._arrivals, node))

    def pop(self) -> Node:
        return heapq.heappop(self._heap)[2]


@attrs.define
class Round:
    """What one thread leaves after one round."""

    frontier: Frontier
    #: By direction and column: the sum of the bound's gains per unit of movement, and their number.
    pseudocosts: Floats
    #: Boxes whose relaxation is best at a whole plan, each with that plan.
    leaves: list[tuple[Node, Floats]] = attrs.field(factory=list)
    #: The least bound of all that was discarded.
    floor: float = math.inf
    nodes: int = 0


class NodeSolver:
    """One worker's copy of the relaxation."""

    def __init__(self, master: Master, stop: Stop) -> None:
        self.lp, self.master = BarrierLp(master.tiled, stop, master.goal), master
        self._plan, self._integer = np.arange(len(master.integer)), master.integer
        self._basis: Basis | None = None
        # Several units may switch one column.
        self._switched, self._place = np.unique(master.switches.columns, return_inverse=True)
        self._on = np.ones(len(self._switched), dtype=bool)

    def follow(self, master: Master, ranged: bool) -> None:
        """Take in the rows that the relaxation has gained. Its ranges hold only if `ranged`."""
        if master.tiled is not self.lp.tiled:
            self.lp.grow(master.tiled)
        self.master, free = master, np.full(len(master.ranges), np.inf)
        self.lp.set_row_bounds(master.ranges, -free, np.zeros(len(free)) if ranged else free)

    def explore(
        self, nodes: Sequence[Node], pseudocosts: Floats, cutoff: float, aim: float, work: float
    ) -> Round:
        """Plunge from the lowest box until the bound passes `aim`, over and over until the work is spent."""
        outcome, end = Round(Frontier(nodes), pseudocosts.copy()), self.lp.work + work
        children: list[Node] = []
        while self.lp.work < end and (children or outcome.frontier.bound < aim):
            outcome.frontier.extend(children[1:])
            children = self._visit(children[0] if children else outcome.frontier.pop(), cutoff, outcome)
            if children and not self._plunges(children[0], aim, outcome.frontier.bound):
                outcome.frontier.extend(children)
                children = []
        outcome.frontier.extend(children)
        return outcome

    def _plunges(self, child: Node, aim: float, lowest: float) -> bool:
        """A plunge saves pivots. Where the tree may never reach its aim, it is kept short."""
        if not (self.master.is_costly and math.isfinite(aim - lowest)):
            return child.bound < aim
        warm = child.basis is not None and child.basis.is_vertex
        return child.bound < min(aim, lowest + warm * tuning.PLUNGE * (aim - lowest))

    def dive(self, root: Node, pseudocosts: Floats) -> Round:
        """Depth first, to the first whole plan."""
        outcome, stack = Round(Frontier(), pseudocosts.copy()), [root]
        while stack and not outcome.leaves:
            stack += self._visit(stack.pop(), math.inf, outcome)[::-1]
        return outcome

    def probe(self, box: Node, cutoff: float) -> Probe | None:
        """None if the box's bound reaches `cutoff`, or the solver fails."""
        value, found = self.solve(box, cutoff)
        if not found:
            return None
        box = Node(value, box.lower, box.upper, found.basis)
        return Probe(box, self._plan_in(found.basis, box), self.master.slopes(found.values, found.proof))

    def solve(self, box: Node, cutoff: float) -> tuple[float, Solved | None]:
        """The box's bound, and unless `probe` would give None, all its values and duals."""
        if (value := self._value(box, cutoff)) >= cutoff or not self.lp.solved:
            return value, None
        self.lp.tidy()
        self._basis = self.lp.basis()
        return value, Solved(self.lp.values, self.lp.proof, self._basis)

    def _value(self, box: Node, cutoff: float) -> float:
        self.lp.set_column_bounds(self._plan, box.lower, box.upper)
        # The rows say so too, but a fixed column takes no pivots. A lazy one must keep its bounds.
        tiled, barred = self.master.tiled, box.upper[self.master.switches.units] <= 0
        on, was_on = np.bincount(self._place, barred) == 0, self._on
        on |= tiled.lazy_columns[self._switched]
        columns, self._on = self._switched[on != was_on], on
        sides = np.where(on[on != was_on], [tiled.lower[columns], tiled.upper[columns]], 0.0)
        self.lp.set_column_bounds(columns, *sides)
        if box.basis is not None and box.basis is not self._basis:
            self.lp.start_from(box.basis)
        self._basis = None
        return self.lp.solve(cutoff)

    def _visit(self, node: Node, cutoff: float, outcome: Round) -> list[Node]:
        outcome.nodes += 1
        value = max(node.bound, own := self._value(node, cutoff))
        if node.branch:
            learn(outcome.pseudocosts, *node.branch, min(value, cutoff) - node.bound)
        if value >= cutoff:
            outcome.floor = min(outcome.floor, value)
            return []
        if not self.lp.solved:
            return self._halves(Node(value, node.lower, node.upper), outcome)
        self.lp.tidy()
        self._basis = self.lp.basis()
        plan, reduced = self._plan_in(self._basis, node), self.lp.reduced_costs[self._plan]
        node = self._fixed(
            Node(value, node.lower, node.upper, self._basis), plan, own, reduced, cutoff, outcome
        )
        if not len(columns := fractional(self._integer, plan)):
            outcome.leaves.append((node, plan))
            return []
        return self._branch(node, plan, columns, cutoff, outcome)

    def _plan_in(self, basis: Basis, box: Node) -> Floats:
        """That of the latest solve."""
        plan = np.clip(self.lp.values[self._plan], box.lower, box.upper)
        if basis.is_vertex:
            return plan
        tidy = self.master.without_slivers(plan, self.lp.reduced_costs[self._plan])
        return np.asarray(np.clip(tidy, box.lower, box.upper))

    def _halves(self, node: Node, outcome: Round) -> list[Node]:
        """Where the solver fails, the box keeps its bound and is split blindly, down to single plans."""
        plan = np.clip(0.0, node.lower, node.upper)
        for column in np.flatnonzero(self._integer & (node.lower < node.upper)).tolist()[:1]:
            below = min(plan[column], node.upper[column] - 1)
            return [node.narrowed(column, 0, below), node.narrowed(column, 1, below + 1)]
        outcome.leaves.append((node, plan))
        return []

    def _fixed(
        self, node: Node, plan: Floats, objective: float, reduced: Floats, cutoff: float, outcome: Round
    ) -> Node:
        """Fix the whole columns that could not move by one without lifting the bound to the cutoff."""
        stuck = self._integer & (node.lower < node.upper) & (objective + np.abs(reduced) >= cutoff)
        low, high = stuck & (reduced > 0) & (plan == node.lower), stuck & (reduced < 0) & (plan == node.upper)
        outcome.floor = min(outcome.floor, objective + np.abs(reduced[low | high]).min(initial=math.inf))
        return attrs.evolve(
            node, lower=np.where(high, plan, node.lower), upper=np.where(low, plan, node.upper)
        )

    def _branch(self, node: Node, plan: Floats, columns: Ints, cutoff: float, outcome: Round) -> list[Node]:
        """Split where both halves should gain most, by pseudocosts. A column with too few is tried out.

        Where that would be costly, its gains are guessed.
        """
        limits = np.array([np.floor(plan), np.ceil(plan)])
        moves = np.abs(limits - plan)
        sums, counts = outcome.pseudocosts
        for direction, at in np.argwhere(counts[:, columns] < self.master.trials):
            column = columns[at]
            half = node.narrowed(column, direction, limits[direction, column])
            value = self._value(half, cutoff)
            learn(
                outcome.pseudocosts,
                direction,
                column,
                moves[direction, column],
                min(value, cutoff) - node.bound,
            )
            if value >= cutoff:
                outcome.floor = min(outcome.floor, value)
                return [node.narrowed(column, 1 - direction, limits[1 - direction, column])]
        expected = (sums / np.maximum(counts, 1) * moves)[:, columns]
        if not self.master.trials and not counts[:, columns].all():
            guessed = self.master.guessed_gains(plan, self.master.slopes(self.lp.values, self.lp.proof))
            expected = np.where(counts[:, columns] > 0, expected, guessed[:, columns])
        best = int(np.maximum(expected, 1e-3 * expected.mean() + 1e-12).prod(axis=0).argmax())
        column = int(columns[best])
        return [
            attrs.evolve(
                node.narrowed(column, side, limits[side, column]), branch=(side, column, moves[side, column])
            )
            for side in np.argsort(expected[:, best])
        ]


def learn(pseudocosts: Floats, direction: int, column: int, move: float, gain: float) -> None:
    if math.isfinite(gain):
        pseudocosts[:, direction, column] += max(gain, 0.0) / max(move, 1e-2), 1
