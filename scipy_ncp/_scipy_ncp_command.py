"""Where the command `scipy_ncp` starts. It is installed beside the package, so that -v and --help
answer without importing SciPy: Pyomo waits only five seconds for the first."""

import io
import os
import sys
from contextlib import suppress

_USAGE = "usage: scipy_ncp FILE [-AMPL | -s | --check] [key=value ...]"
_HELP = f"""{_USAGE}

Solve the complementarity problem in an AMPL .nl file, and print the outcome and
the values. The names come from the .col and .row files beside it, if any.

  -AMPL          write FILE.sol instead, as AMPL, Pyomo and JuMP expect
  -s             write FILE.sol, and print the outcome
  --check        solve nothing, but list the rows that do not hold at the start,
                 and what looks like a mistake in the model
  -v, --version  print the version
  -h, --help     print this

keys, also from the environment variable scipy_ncp_options:
  method         mbnls, fbsn, lqp, or for a linear model lemke; by default it chooses
  tol            the largest violation of any row or bound; 1e-8 by default
  maxiter, maxfev, maxtime
                 limits on iterations, evaluations of f, and seconds
  disp           yes or no: show progress; by default only on a long solve
  rng            a seed
  wantsol        a sum: 1 writes FILE.sol, 2 prints the values, 8 omits the outcome
and the parameters of a named method. PATH's convergence_tolerance, time_limit,
major_iteration_limit and output are taken too.

The exit status is 0 if solved, 1 if not, and 2 for bad input. With -AMPL it is 0
whenever FILE.sol was written. With --check it is 1 if there are findings."""


def main() -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("scipy_ncp: Interrupted.", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as under `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def _run(arguments: list[str]) -> int:
    flags = [word for word in arguments if word.startswith("-") and not word[1:2].isdigit()]
    words = [word for word in arguments if word not in flags]
    if {"-h", "--help", "-?", "-="}.intersection(flags):
        print(_HELP)
        return 0
    if {"-v", "--version"}.intersection(flags):
        from importlib.metadata import version

        print("scipy_ncp", version("scipy_ncp"))
        return 0
    modes = {"-AMPL" if flag.startswith("-AMPL") else flag for flag in flags} - {"-e", "--"}
    if words and modes & {"-AMPL", "-s"} and "--check" not in modes:
        with suppress(OSError):  # at once, as all that follows may fail or be interrupted
            os.unlink((words[0][:-3] if words[0].lower().endswith(".nl") else words[0]) + ".sol")
    if unknown := sorted(modes - {"-AMPL", "-s", "--check"}):
        fault = f"there is no flag {unknown[0]}"
    elif "--check" in modes and len(modes) > 1:
        fault = "--check writes no .sol file"
    else:
        fault = "" if words else "give an .nl file"
    if fault:
        print(f"{_USAGE}\nscipy_ncp: {fault}; see --help.", file=sys.stderr)
        return 2
    from scipy_ncp._model.command import run

    return run(sys.argv[0], words[0], words[1:], min(modes, default=""))
