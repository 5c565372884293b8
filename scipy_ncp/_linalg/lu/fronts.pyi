from .analysis import Analysis
from .factors import Factors

class FrontFactors(Factors):
    def __init__(self, analysis: Analysis) -> None: ...
