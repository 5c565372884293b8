"""A solve inside JAX, under `jit` and `grad`. It needs `pip install jax`.

A string with a cubic spring lies on a floor under loads p. The solve runs on the host, through
`pure_callback`. Its `custom_vjp` turns the gradient g of a loss into (df/dp).T @ (S.T @ g): one
linear solve, and one pass back through f, however many parameters there are.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from scipy_ncp import sensitivity, solve_ncp

N = 200
ROWS, COLUMNS = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(N, N)).nonzero()


@jax.jit
def f(x: jax.Array, p: jax.Array) -> jax.Array:
    return -N * jnp.diff(x, 2, prepend=0, append=0) + (x**3 - p) / N


@jax.jit
def entries(x: jax.Array, p: jax.Array) -> jax.Array:
    """No row has two columns that are a multiple of three apart, so three products give all."""
    _, product = jax.linearize(lambda x: f(x, p), x)
    groups = 1.0 * (jnp.arange(N) % 3 == jnp.arange(3)[:, None])
    return jax.vmap(product)(groups)[COLUMNS % 3, ROWS]


def jac(x: Any, p: Any) -> sp.coo_array:
    return sp.coo_array((np.asarray(entries(x, p)), (ROWS, COLUMNS)), shape=(N, N))


def solve(p: Any) -> np.ndarray:
    result = solve_ncp(f, np.zeros(N), args=(p,), jac=jac, tol=1e-11)
    if not result.success:
        raise RuntimeError(result.message)
    return result.x


def weigh(x: Any, p: Any, g: Any) -> np.ndarray:
    return sensitivity(f, x, args=(p,), jac=jac).T @ np.asarray(g)


@jax.custom_vjp
def equilibrium(p: jax.Array) -> jax.Array:
    return jax.pure_callback(solve, p, p)  # the first p gives the shape and type of the result


def forward(p: jax.Array) -> tuple[jax.Array, Any]:
    x = equilibrium(p)
    return x, (x, p)


def backward(saved: Any, g: jax.Array) -> tuple[jax.Array]:
    x, p = saved
    _, pull_back = jax.vjp(lambda p: f(x, p), p)
    return pull_back(jax.pure_callback(weigh, g, x, p, g))


equilibrium.defvjp(forward, backward)


def main() -> None:
    jax.config.update("jax_enable_x64", True)  # float32 cannot reach the tolerance
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # or JAX in a callback may hang
    shape = jnp.sin(2 * jnp.pi * jnp.arange(1, N + 1) / (N + 1))

    def area(load: jax.Array) -> jax.Array:
        return equilibrium(load * shape - 5).mean()

    value, slope = jax.jit(jax.value_and_grad(area))(40.0)
    print(f"Area under the string: {value:.8f}")
    print(f"Its derivative by the load: {slope:.8f}")
    print(f"By differences: {(area(40.001) - area(39.999)) / 0.002:.8f}")


if __name__ == "__main__":
    main()
