from . import fbsn
from .._options import DEFAULTS
def solve(run,jacobian,options):
    fbsn.solve(run,jacobian,DEFAULTS["fbsn",None])
def first_method(n): return "fbsn"
