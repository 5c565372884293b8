from typing import Any

from .graph import Expressions

def passed(expressions: Expressions, owner: Any, players: Any, rows: Any, slots: Any) -> Any: ...
