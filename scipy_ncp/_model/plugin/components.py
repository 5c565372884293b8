"""The active components of a block."""

from typing import Any, NamedTuple

from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.mpec import Complementarity

from ..refusals import Refusal
from .players import PlayerList

# What Pyomo's transformations put inside a condition, as a solve through a file does, to restate
# it.
_RESTATED = {"c", "v", "ve", "bv", "bc", "e", "ccon", "expr1", "expr2", "expr3", "complements"}


class Components(NamedTuple):
    constraints: list[Any]
    conditions: list[Any]
    objectives: list[Any]
    lists: list[PlayerList]  # those that have players
    is_scaled: bool  # whether a suffix `scaling_factor` may apply


def require_block(block: Any) -> None:
    if getattr(block, "ctype", None) is not Block or block.is_indexed():
        kind = f"{type(block).__module__}.{type(block).__name__}"
        raise TypeError(f"`model` must be a model or a block of pyomo.environ, not a {kind}.")
    if not block.is_constructed():
        raise ValueError("`model` is abstract: solve what its create_instance() returns.")


def active_components(block: Any) -> Components:
    found: dict[type, list[Any]] = {Constraint: [], Complementarity: [], Objective: []}
    lists: list[PlayerList] = []
    todo, seen, is_scaled, above = [(block, False)], {id(block)}, False, block
    while (above := above.parent_block()) is not None:
        is_scaled |= above.component("scaling_factor") is not None

    def fresh(component: Any) -> list[Any]:
        """A `Reference` leads to data that are met elsewhere too."""
        data = component._data  # in which `values` looks up each member of the index set
        each = data.values() if type(data) is dict else component.values()
        new = {id(it): it for it in each if it.active and id(it) not in seen}
        seen.update(new)
        return [*new.values()]

    while todo:
        holder, restated = todo.pop()
        for component in holder.component_objects(active=True, descend_into=False):
            kind = Complementarity if isinstance(component, Complementarity) else component.ctype
            if restated and component.local_name in _RESTATED:
                continue
            if kind in found:
                found[kind] += (members := fresh(component))
                if kind is Complementarity:  # which is a block too
                    todo += [(it, it.ctype is not kind) for it in members[::-1] if it._decl]
            elif kind is Block:
                todo += [(it, False) for it in fresh(component)[::-1]]
            elif kind is PlayerList:
                lists += [component] * bool(len(component))
            elif kind is Suffix:
                is_scaled |= component.local_name == "scaling_factor"
            elif isinstance(component, ActiveComponent) and fresh(component):
                raise Refusal(f"{component.name} is a {kind.__name__}, which is not supported.")
    return Components(found[Constraint], found[Complementarity], found[Objective], lists, is_scaled)
