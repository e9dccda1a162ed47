"""A dynamic system as static logic over independent leaves, with chains only where needed."""

from dataclasses import replace

from rellang.backends.markov.chain import Chain
from rellang.backends.petri.dynamics import Latch, Tree, check, failures_needed, is_constant
from rellang.backends.petri.explore import explore
from rellang.backends.petri.joint import Marginal, encode
from rellang.backends.petri.nets.translate import translate
from rellang.backends.petri.parts import split
from rellang.backends.petri.passage import first_passage_of, latched
from rellang.backends.petri.program import OUTPUTS, assemble
from rellang.backends.petri.renewed import Renewed
from rellang.backends.petri.rewriting import static_where_possible
from rellang.backends.petri.tangible import tangible_chain
from rellang.backends.process import Process
from rellang.backends.renewal.processes import Unrepaired
from rellang.diagnostics import Mistake
from rellang.ir.distributions import Exponential
from rellang.ir.items import Component, Item, Network, substitute
from rellang.ir.laws import Lifetime, ProofTest
from rellang.ir.system import System
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store

COMBINATIONS = 4096
"""The most combinations of one chain's outputs that are handed to the static logic."""


def decompose(
    system: System, first_passage: bool, whole: bool, budget: Budget, store: Store
) -> tuple[Item, dict[Item, Process]]:
    """The top as static logic, and the process of each leaf that is not a plain component.

    With `first_passage` the top is failed once the system ever has been. With `whole` it is one
    chain.
    """
    tree = check(system)
    if whole:
        return _one_chain(latched(tree) if first_passage else tree, budget, store)
    tree = static_where_possible(tree)
    if first_passage:
        tree = first_passage_of(tree)
    top, parts = split(tree)
    can_recover = not first_passage and system.can_recover()
    replacements: dict[Item, Item] = {}
    processes: dict[Item, Process] = {}
    for part in parts:
        if lone := _lone_latch(part):
            (output,), (latch, component, law) = part.outputs, lone
            # Only a test that renews a component that wears has a bearing on its first failure.
            leaf: Item = replace(component, law=Lifetime(law.distribution))
            if law.test and not isinstance(law.distribution, Exponential):
                leaf = _leaf(component)
                processes[leaf] = Renewed(Unrepaired(law.distribution), law.test)
            replacements[output] = substitute([output], {latch: leaf})(output)
        elif len(part.outputs) == 1:
            # Its inputs go, lest they be mistaken for leaves.
            leaf = replacements[part.outputs[0]] = _leaf(part.outputs[0])
            processes[leaf] = _process(part, budget, store)
        elif (chain := _joint_chain(part, budget, store)) is None:
            return _one_chain(tree, budget, store)
        else:
            logic, choices = encode(part.outputs, chain, can_recover)
            replacements |= logic
            processes |= choices
    return substitute([top], replacements)(top), processes


def _leaf(item: Item) -> Item:
    return Item(name=item.name, label=item.label, span=item.span)


def _one_chain(tree: Tree, budget: Budget, store: Store) -> tuple[Item, dict[Item, Process]]:
    leaf = _leaf(tree.outputs[0])
    return leaf, {leaf: _process(tree, budget, store)}


def _process(part: Tree, budget: Budget, store: Store) -> Process:
    if (test := _common_test(part)) is None:
        return Marginal(_chain(part, budget, store))
    untested: dict[Item, Item] = {
        item: replace(item, law=Lifetime(item.law.distribution))
        for item in part.items
        if isinstance(item, Component) and isinstance(item.law, Lifetime)
    }
    fresh = part.mapped(substitute(part.outputs, untested))
    return Renewed(Marginal(_chain(fresh, budget, store)), test)


def _common_test(part: Tree) -> ProofTest | None:
    """The test that renews all of the part, if that is the first failure of coherent logic."""
    (top,) = part.outputs
    latches = set(top.inputs if failures_needed(top) == 1 else [top])
    if part.holds or part.restraints or not all(isinstance(x, Latch) for x in latches):
        return None
    tests = set()
    for item in set(part.items) - latches:
        if isinstance(item, Component) and isinstance(item.law, Lifetime):
            tests.add(item.law.test)
        elif failures_needed(item) is None and not (isinstance(item, Network) or is_constant(item)):
            return None
    return tests.pop() if len(tests) == 1 else None


def _joint_chain(part: Tree, budget: Budget, store: Store) -> Chain | None:
    chain = _chain(part, budget, store) if len(part.outputs) <= OUTPUTS else None
    return chain if chain and len(chain.labels) <= COMBINATIONS else None


def _lone_latch(part: Tree) -> tuple[Latch, Component, Lifetime] | None:
    """The latch and its component, if the part is only the first failure of that component."""
    latches = [item for item in part.items if isinstance(item, Latch)]
    if len(part.outputs) > 1 or len(latches) != 1 or part.holds or part.restraints:
        return None
    (item,) = latches[0].inputs
    if isinstance(item, Component) and isinstance(item.law, Lifetime):
        return (latches[0], item, item.law) if len(part.parents[item]) == 1 else None
    return None


def _chain(part: Tree, budget: Budget, store: Store) -> Chain:
    net = translate(part, prune=True)
    laws = {item.name: item.law for item in part.items if isinstance(item, Component)}
    tested = {name for name, law in laws.items() if isinstance(law, Lifetime) and law.test}
    for transition in net.transitions:
        if transition.delay is not None:
            cause = f"the delay of `{transition.name}` is not exponential"
            if (owner := transition.name.removesuffix(".test")) in tested:
                cause = f"`{owner}` has proof tests"
            raise Mistake(
                f"the exact answer needs a Markov chain, but {cause}",
                hint='add `method = "simulation"` to the query for an estimate',
            )
    chain = store.get(assemble(net).key(), lambda: tangible_chain(explore(net, budget), budget))
    chain.budget = budget
    name = part.outputs[0].name
    budget.note(f"{f'`{name}`' if name else 'a part'}: a Markov chain of {chain.size:,} states")
    return chain
