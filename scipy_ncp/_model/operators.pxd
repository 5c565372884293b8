# The operators of expressions, under their numbers in .nl files: values, and partial derivatives.
#
# Where an operator is undefined its value is nan, and so is all that rests on it. Only a branch
# that is not taken, and the second half of a settled `and` or `or`, are without effect.

from libc.math cimport (
    NAN, acos, acosh, asin, asinh, atan, atan2, atanh, ceil, copysign, cos, cosh, exp, fabs, floor,
    fmod, hypot, isnan, isnormal, log, log10, pow, sin, sinh, sqrt, tan, tanh, trunc,
)


cdef enum:
    PLUS = 0
    MINUS = 1
    TIMES = 2
    DIVIDE = 3
    REMAINDER = 4
    POWER = 5
    EXCESS = 6  # max(a - b, 0)
    MIN = 11
    MAX = 12
    FLOOR = 13
    CEIL = 14
    ABS = 15
    NEGATE = 16
    OR = 20
    AND = 21
    LT = 22
    LE = 23
    EQ = 24
    GE = 28
    GT = 29
    NE = 30
    NOT = 34
    CHOICE = 35  # if, then, else
    TANH = 37
    TAN = 38
    SQRT = 39
    SINH = 40
    SIN = 41
    LOG10 = 42
    LOG = 43
    EXP = 44
    COSH = 45
    COS = 46
    ATANH = 47
    ATAN2 = 48
    ATAN = 49
    ASINH = 50
    ASIN = 51
    ACOSH = 52
    ACOS = 53
    SUM = 54
    QUOTIENT = 55  # trunc(a / b)
    SQUARE = 77
    LOGISTIC = 79
    SIGNED_POWER = 80
    # Only derivatives have these.
    LOG_SLOPE = 100  # 1 / a, but undefined where log(a) is
    GATE = 101  # a * b, but 0 for a = 0 whatever b may be
    AUXILIARY = 102  # has the value of a, and the slope of the variable b: see auxiliary.pyx


cdef inline double unary(int op, double a) noexcept nogil:
    if op == SQUARE:
        return a * a
    elif op == EXP:
        return exp(a)
    elif op == LOG:
        return log(a)
    elif op == SQRT:
        return sqrt(a)
    elif op == LOG_SLOPE:
        return NAN if a < 0 else 1 / fabs(a)
    elif op == ABS:
        return fabs(a)
    elif op == LOG10:
        return log10(a)
    elif op == LOGISTIC:
        return 1 / (1 + exp(-a))
    elif op == SIN:
        return sin(a)
    elif op == COS:
        return cos(a)
    elif op == TAN:
        return tan(a)
    elif op == ASIN:
        return asin(a)
    elif op == ACOS:
        return acos(a)
    elif op == ATAN:
        return atan(a)
    elif op == SINH:
        return sinh(a)
    elif op == COSH:
        return cosh(a)
    elif op == TANH:
        return tanh(a)
    elif op == ASINH:
        return asinh(a)
    elif op == ACOSH:
        return acosh(a)
    elif op == ATANH:
        return atanh(a)
    elif op == FLOOR:
        return floor(a)
    elif op == CEIL:
        return ceil(a)
    return a if isnan(a) else a == 0


cdef inline double unary_slope(int op, double a, double value) noexcept nogil:
    # At a kink it is the slope to the right.
    if op == SQUARE:
        return 2 * a
    elif op == EXP:
        return value
    elif op == LOG:
        return 1 / a
    elif op == SQRT:
        return 0.5 / fabs(value)
    elif op == LOG_SLOPE:
        return -value * value
    elif op == ABS:
        return -1 if a < 0 else 1
    elif op == LOG10:
        return 1 / (a * log(10))
    elif op == LOGISTIC:
        return value / (1 + exp(a))
    elif op == SIN:
        return cos(a)
    elif op == COS:
        return -sin(a)
    elif op == TAN:
        return 1 + value * value
    elif op == ASIN or op == ACOS:
        return (1 if op == ASIN else -1) / sqrt((1 - a) * (1 + a))
    elif op == ATAN:
        return 1 / (1 + a * a)
    elif op == SINH:
        return cosh(a)
    elif op == COSH:
        return sinh(a)
    elif op == TANH:
        return pow(cosh(a), -2)
    elif op == ASINH:
        return 1 / hypot(1, a)
    elif op == ACOSH:
        return 1 / (sqrt(a - 1) * sqrt(a + 1))
    elif op == ATANH:
        return 1 / ((1 - a) * (1 + a))
    return 0


cdef inline double binary(int op, double a, double b) noexcept nogil:
    if op == TIMES:
        return a * b
    elif op == DIVIDE:
        return a / b
    elif op == GATE:
        return 0 if a == 0 else a * b
    elif isnan(a):
        return a
    elif op == AND and a == 0 or op == OR and a != 0:
        return a != 0
    elif isnan(b):
        return b
    elif op == POWER:
        return pow(a, b)
    elif op == SIGNED_POWER:
        return copysign(pow(fabs(a), b), a) if a != 0 or b != 0 else 0
    elif op == MIN:
        return b if b < a else a
    elif op == MAX:
        return b if b > a else a
    elif op == EXCESS:
        return a - b if a > b else 0
    elif op == ATAN2:
        return atan2(a, b)
    elif op == REMAINDER:
        return fmod(a, b)
    elif op == QUOTIENT:
        return trunc(a / b)
    elif op == LT:
        return a < b
    elif op == LE:
        return a <= b
    elif op == EQ:
        return a == b
    elif op == GE:
        return a >= b
    elif op == GT:
        return a > b
    elif op == NE:
        return a != b
    return b != 0


cdef inline double first_slope(int op, double a, double b, double value) noexcept nogil:
    if op == TIMES or op == GATE:
        return b
    elif op == DIVIDE:
        return 1 / b
    elif op == POWER or op == SIGNED_POWER:
        if isnormal(value) and isnormal(a):
            return b * (value / a)
        return 0 if b == 0 else b * pow(a if op == POWER else fabs(a), b - 1)
    elif op == MIN or op == MAX:
        return value == a
    elif op == EXCESS:
        return a >= b
    elif op == ATAN2:
        return b / hypot(a, b) / hypot(a, b)
    return op == REMAINDER


cdef inline double second_slope(int op, double a, double b, double value) noexcept nogil:
    if op == TIMES or op == GATE:
        return a
    elif op == DIVIDE:
        return -value / b
    elif op == POWER or op == SIGNED_POWER:
        return 0 if value == 0 else value * log(a if op == POWER else fabs(a))
    elif op == MIN or op == MAX:
        return value != a
    elif op == EXCESS:
        return -1 if a >= b else 0
    elif op == ATAN2:
        return -a / hypot(a, b) / hypot(a, b)
    return (value - a) / b if op == REMAINDER else 0


cdef inline double choice(double condition, double then, double otherwise) noexcept nogil:
    return NAN if isnan(condition) else then if condition != 0 else otherwise
