"""From a net to its Markov chain."""

from rellang.backends.markov.chain import Chain
from rellang.backends.petri.explore import explore
from rellang.backends.petri.program import assemble
from rellang.backends.petri.tangible import tangible_chain
from rellang.diagnostics import Unsolvable
from rellang.ir.net import Immediate, Net, Rate
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store


def chain_of(net: Net, budget: Budget, store: Store) -> Chain:
    """Return the chain on a net's tangible markings. Equal nets share one."""
    for transition in net.transitions:
        if not isinstance(transition.clock, Immediate | Rate) or transition.sets:
            raise Unsolvable(
                f"the exact answer needs a Markov chain, but the delay of `{transition.name}` "
                "is not exponential"
            )
    chain = store.get(assemble(net).key(), lambda: tangible_chain(explore(net, budget), budget))
    chain.budget = budget
    return chain
