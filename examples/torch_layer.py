"""A solve as a differentiable PyTorch layer. It needs `pip install torch`.

The forward pass solves the problem for f(x, p), which is written in PyTorch. The backward pass
turns the gradient g of a loss into (df/dp).T @ (S.T @ g): one linear solve, and one backward pass
through f, however many parameters there are.
"""

from typing import Any

import torch

from scipy_ncp import sensitivity, solve_ncp

COUPLING = torch.tensor([[2.0, 1, 0], [-1, 2, 1], [0, -1, 2]], dtype=torch.float64)


def f(x: torch.Tensor, p: torch.Tensor) -> torch.Tensor:
    return COUPLING @ x + x**3 - p


def fun(x: Any, p: torch.Tensor) -> torch.Tensor:
    return f(torch.from_numpy(x), p)


def jac(x: Any, p: torch.Tensor) -> torch.Tensor:
    return torch.func.jacrev(f)(torch.from_numpy(x), p)


class Equilibrium(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, p: torch.Tensor) -> torch.Tensor:
        result = solve_ncp(fun, torch.ones(3), args=(p,), jac=jac, tol=1e-12)
        if not result.success:
            raise RuntimeError(result.message)
        x = torch.from_numpy(result.x)
        context.save_for_backward(x, p)
        return x

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, g: torch.Tensor) -> torch.Tensor:
        x, p = context.saved_tensors
        weights = sensitivity(fun, x, args=(p,), jac=jac).T @ g.numpy()
        _, pull_back = torch.func.vjp(lambda p: f(x, p), p)
        return pull_back(torch.from_numpy(weights))[0]


def main() -> None:
    p = torch.tensor([4.0, 2.0, -3.0], dtype=torch.float64, requires_grad=True)
    x = Equilibrium.apply(p)
    x.sum().backward()
    print("Solution:", x.detach().numpy().round(6))
    print("Gradient of its sum:", p.grad.numpy().round(6))
    torch.autograd.gradcheck(Equilibrium.apply, (p,))  # raises if differences disagree
    print("gradcheck passed")


if __name__ == "__main__":
    main()
