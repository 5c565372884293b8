"""Files as they come from outside: saved in other ways, damaged, or no square problem."""

import re
import tracemalloc
import warnings

import numpy as np
import pytest
from nl_files import EXP, IF, INF, LE, MINUS, SUM, TIMES, File, Row, random_file
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from scipy_ncp import solve_nl

FREE, POSITIVE = (-INF, INF), (0, INF)
SAMPLE = File(
    [POSITIVE, FREE, (-1, 1)],
    [
        Row((MINUS, (EXP, 3), 8.0), 0),
        Row((IF, (LE, 0, 9.0), (SUM, 1, 2, -2.5), 1), linear={1: 1.0}),
        Row(-3.25, 2, {2: 1.5}),
    ],
    start={0: 1.5},
    defined=[Row((TIMES, 0, 2), linear={0: 2.0})],
    objective=0.0,
)
SOLUTION = [np.log(2), 0.75, 1]
TEXT = SAMPLE.content()


@pytest.fixture
def solve(tmp_path):
    def run(content, **more):
        (path := tmp_path / "model.nl").write_bytes(content)
        return solve_nl(path, **more)

    return run


def changed(old, new):
    assert TEXT.count(old) == 1
    return TEXT.replace(old, new)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace(b"\n", b"\r\n"),
        TEXT.rstrip(),
        TEXT + b"\n \n",
        b"\xef\xbb\xbf" + TEXT,
        TEXT.replace(b"\n", "\t# größe, 1 2\n".encode()),
        TEXT.replace(b" ", b" \t"),
        changed(b"g3 1 1 0", b"g3 1 3 0 1e-5"),
        changed(b"n8.0", b"n+.8E+01"),
        changed(b"n8.0", b"s8"),
        changed(b"b\n2 0.0", b"b\n0 0 Infinity").replace(b"\nr\n", b"\nd1\n2 0.5\nr\n"),
        SAMPLE.content("b"),
    ],
)
def test_ways_to_save_the_same_model(solve, content):
    result = solve(content)
    assert result.success
    assert_allclose(result.x, SOLUTION)


@pytest.mark.parametrize("name", ["a model.nl", "größe.pyomo.nl", "stub.NL", "no suffix"])
def test_paths(tmp_path, name):
    path = SAMPLE.write(tmp_path / name)
    for given in path, str(path), bytes(path), str(path).removesuffix(".nl"):
        assert_allclose(solve_nl(given).x, SOLUTION)


def test_what_is_no_path(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.nl"):
        solve_nl(tmp_path / "absent.nl")
    with pytest.raises(TypeError, match="`path` must name an .nl file, but it is a int"):
        solve_nl(0)


@pytest.mark.parametrize("form", "gbzh")
def test_a_file_that_is_cut_anywhere_is_an_error(solve, form):
    content = SAMPLE.content(form)
    last_number = len(b"1.5\n") - 1 if form == "g" else 0  # any part of that is a number too
    for size in range(1, len(content) - last_number):
        with pytest.raises(ValueError, match=r"damaged at (line|offset) \d+: "):
            solve(content[:size])


@pytest.mark.parametrize(
    "old, new, words",
    [
        (b"\nv3\n", b"\nv4\n", "the number of a variable is 4, but it must be from 0 to 3"),
        (b"\nv3\n", b"\nv-1\n", "is -1"),
        (b"\nv3\n", b"\nv99999999999999999999\n", "'99999999999999999999' where the number"),
        (b"o2\nv0\n", b"o2\nv3\n", "it uses v3 before that is defined"),
        (b"V3 1 0", b"V2 1 0", "it defines v2, which is there already"),
        (b"C2\n", b"C3\n", "is 3, but it must be from 0 to 2"),
        (b"C2\n", b"C1\n", "it repeats a segment"),
        (b"o44", b"o36", "there is no operator o36"),
        (b"o54\n3", b"o54\n0", "an operator has no operands"),
        (b"n8.0", b"n8,0", "it has '8,0' where a number should be"),
        (b"n8.0", b"n8 0", "it has '0' where the end of the line should be"),
        (b"n8.0", b"nnan", "a number is nan"),
        (b"n8.0", b"n", "the line ends where a number should be"),
        (b"n8.0", b"q8", "it has 'q' where an expression should be"),
        (b"x1\n0 1.5", b"x1\n0 1e999", "a start is inf"),
        (b"x1\n0 1.5", b"x1\n3 1.5", "the index of a start is 3"),
        (b"5 1 1", b"5 1 0", "a partner is 0, but it must be from 1 to 3"),
        (b"5 1 1", b"6 1 1", "it has '6' where a kind of bounds should be"),
        (b"J2 1\n2", b"J2 1\n3", "the number of a variable is 3"),
        (b"k2", b"Q2", "it has 'Q' where a segment should begin"),
        (b"\n 3 3 1 0 0", b"\n 3 -3 1 0 0", "the header needs 3 or more counts"),
        (b"g3 1 1 0", b"g3 1 1", "a letter, a count and so many integers"),
    ],
)
def test_damage_is_named_with_its_line(solve, old, new, words):
    content = changed(old, new)
    first = next(k for k, (a, b) in enumerate(zip(TEXT, content, strict=False)) if a != b)
    line = content[:first].count(b"\n") + 1
    with pytest.raises(ValueError, match=f"model.nl is damaged at line {line}: .*{words}"):
        solve(content)


def test_damage_in_a_binary_file_is_named_with_its_offset(solve):
    content = SAMPLE.content("b")
    at = content.index(b"v\3\0\0\0") + 1
    with pytest.raises(ValueError, match=f"at offset {at}: the number of a variable is 9"):
        solve(content[:at] + b"\x09" + content[at + 1 :])


@pytest.mark.parametrize(
    "content, words",
    [
        (b"", "it is empty"),
        (TEXT.replace(b"\n", b"\r"), "carriage return"),
        (b"var x >= 0;\n", "is no .nl file: line 1 begins with b'var x"),
        (TEXT.decode().encode("utf-16"), "it is in UTF-16"),
        (b"g" + b"\0" * 100_000, "the line is too long"),
        (b"begin here\n", "damaged at line 1"),
    ],
    ids=range(6),
)
def test_other_files(solve, content, words):
    with pytest.raises(ValueError, match=words):
        solve(content)


@pytest.mark.parametrize(
    "old, new",
    [
        (b"\n 3 3 1 0 0", b"\n 2000000000 3 1 0 0"),
        (b"\n 3 3 1 0 0", b"\n 3 2000000000 1 0 0"),
        (b"\n 3 3 1 0 0", b"\n 3 3 2000000000 0 0"),
        (b"\n 1 0 0 0 0", b"\n 2000000000 0 0 0 0"),
        (b"\n 0 0 0 0 0", b"\n 2000000000 0 0 0 0"),
        (b"\n 6 0", b"\n 2000000000 0"),
        (b"o54\n3", b"o54\n2000000000"),
        (b"J2 1", b"J2 2000000000"),
        (b"V3 1", b"V3 2000000000"),
        (b"x1", b"x2000000000"),
        (b"k2", b"k2000000000"),
    ],
)
def test_a_vast_count_allocates_nothing(solve, old, new):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged at line"):
            solve(changed(old, new))
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, other, kind = rng.integers(len(data)), rng.integers(len(data)), rng.integers(5)
        length = rng.integers(1, 12)
        if kind == 0:
            data[at] = rng.integers(256)
        elif kind == 1:
            data[at] = rng.choice(list(b"\0\1\2\3\xff012345\n-ovnCVJ"))
        elif kind == 2:
            del data[at : at + length]
        elif kind == 3:
            data[at:at] = data[other : other + length]
        elif digits := [k for k in range(at, len(data)) if data[k] in b"0123456789"]:
            data[digits[0]] = rng.choice(list(b"0123456789"))
    return bytes(data)


def fuzz(solve, seed, count):
    """Returns how many files were solved, failed to be, and were errors."""
    rng, ends = np.random.default_rng(seed), [0, 0, 0]
    square = random_file(rng)[0]
    square.rows = square.rows[:4]
    samples = [file.content(form) for file in (SAMPLE, square) for form in "ggbzh"]
    for _ in range(count):
        content = mutated(samples[rng.integers(len(samples))], rng)
        try:
            with warnings.catch_warnings(action="ignore", category=OptimizeWarning):
                result = solve(content, options={"maxfev": 50})
        except ValueError as error:
            assert re.search("model.nl is|The model|No value|is the partner", str(error))
            ends[2] += 1
        else:
            assert result.success == (result.residual <= 1e-8)
            ends[not result.success] += 1
    return ends


@pytest.mark.parametrize("seed", range(3))
def test_random_damage_ends_in_a_result_or_in_words(solve, seed):
    assert min(fuzz(solve, seed, 1000)) > 0


def test_names_are_read_from_beside_the_file(tmp_path):
    path = File([POSITIVE], [Row(-1.0, 0, {0: -1.0})], objective=0.0).write(tmp_path / "m.nl")
    assert "worst in row 0: x[0] = 0, f = -1" in solve_nl(path).message
    (tmp_path / "m.col").write_bytes("\ufeffpreis['Köln 1']\r\n".encode())
    (tmp_path / "m.row").write_bytes("market[東京]\r\ncost".encode())
    message = solve_nl(path).message
    assert "worst in market[東京]: preis['Köln 1'] = 0, f = -1" in message
    assert "no solution" in message and "needs in market[東京]." in message
    (tmp_path / "m.col").write_text("of\nanother\nmodel\n")
    with pytest.warns(OptimizeWarning, match="m.col is not used, as it has 3 names for 1"):
        assert "x[0] = 0" in solve_nl(path).message


@pytest.mark.parametrize(
    "content, words",
    [
        (changed(b"\n 0 0 0 0 0", b"\n 0 1 0 0 0"), r"integer variables.*1 of its 3 \(x\[2\]\)"),
        (changed(b"\n 0 0 0 0 0", b"\n 0 0 2 0 0"), r"integer.*2 of its 3 \(x\[1\], x\[2\]\)"),
        (
            changed(b"\n 0 0 1 1", b"\n 0 1 1 1").replace(b"V3", b"F0 0 -1 gsl_erf\nV3"),
            r"imported functions \(1, the first being gsl_erf\)",
        ),
        (changed(b"\n 3 3 1 0 0", b"\n 3 3 1 0 0 2"), "logical constraints"),
        (changed(b"priority", b"sosno"), "special ordered sets"),
        (changed(b"\n4 0.0", b"\n4 inf"), "infinite right side in row 1"),
        (changed(b"o44", b"o57"), r"uses round \(o57\)"),
        (changed(b"5 3 3", b"5 3 1"), r"x\[0\] is the partner of several conditions: row 0, row 2"),
        (changed(b"0 -1.0 1.0", b"0 2 1"), r"No value lies between the bounds of x\[2\], 2 and 1"),
        (
            changed(b"\n4 0.0", b"\n2 0.0"),
            r"more variables than conditions.* 3 variables, but 2 conditions.*left for x\[1\]",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_square_problem_is_refused_in_words(solve, content, words):
    with pytest.raises(ValueError, match=words):
        solve(content)
