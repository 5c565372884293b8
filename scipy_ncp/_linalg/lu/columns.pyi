from .analysis import Analysis
from .factors import Factors

class ColumnFactors(Factors):
    def __init__(self, analysis: Analysis) -> None: ...
