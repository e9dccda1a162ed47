"""Laws, and the clauses of laws and transitions, from their syntax. `laws.py` checks the values."""

from rellang.elaborate import laws, slips
from rellang.elaborate.arguments import Given
from rellang.elaborate.expressions import given
from rellang.elaborate.scopes import Environment
from rellang.ir.laws import PERFECT, Law, NoData
from rellang.syntax import ast


def evaluated_clauses(
    nodes: tuple[ast.Clause, ...], environment: Environment
) -> list[laws.LawClause]:
    """Evaluate the clauses of a law or a transition. One without a value gets an empty string."""

    def evaluated(node: ast.Clause) -> laws.LawClause:
        value = given(node.value, environment) if node.value else Given("", node.span)
        return laws.LawClause(node.keyword, value, node.span)

    return environment.scope.resolver.each(evaluated, nodes)


def evaluated_law(node: ast.Law, environment: Environment) -> Law:
    if isinstance(node, ast.LifetimeLaw):
        life = ast.Clause("~", node.distribution, node.span)
        first, *others = evaluated_clauses((life, *node.clauses), environment)
        lifetime = laws.lifetime_law(first.given, others)
        resolver = environment.scope.resolver
        slips.check_failure_rate(node.distribution, lifetime.distribution, resolver)
        return lifetime
    if node.value is None:
        return NoData() if node.keyword == "unknown" else PERFECT
    return laws.fixed_law(node.keyword, given(node.value, environment))
