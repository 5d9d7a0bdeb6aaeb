"""The network in PyTorch, what it is punished for, and how it is improved."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_ellipse_fit.finder.layers import (
    INPUTS,
    LAYERS,
    LOG_RADIUS,
    ODDS,
    OUTPUTS,
)
from napari_ellipse_fit.finder.targets import ELLIPSE_WEIGHT, ODDS_WEIGHT


class Network(nn.Module):
    """``LAYERS``, with a batch normalisation after each but the last."""

    def __init__(self) -> None:
        super().__init__()
        widths = [INPUTS, *(layer.channels for layer in LAYERS)]
        self.convolutions = nn.ModuleList(
            nn.Conv2d(width, channels, side, stride, (side - 1) // 2, bias=False)
            for width, (side, channels, stride, *_) in zip(widths, LAYERS, strict=False)
        )
        self.norms = nn.ModuleList(nn.BatchNorm2d(width) for width in widths[1:-1])
        start = torch.zeros(2, 2, OUTPUTS)
        start[..., ODDS], start[..., LOG_RADIUS] = -2.5, 2.2
        self.bias = nn.Parameter(start.ravel())
        with torch.no_grad():
            self.convolutions[-1].weight *= 0.1
            for layer, norm in zip(LAYERS, self.norms, strict=False):
                norm.weight *= 1 if layer.plus is None else 0.3

    def forward(self, x: Tensor) -> Tensor:
        """From (n, y, x, INPUTS) to (n, OUTPUTS, cells, cells)."""
        x, kept = x.permute(0, 3, 1, 2), []
        for layer, convolve, norm in zip(
            LAYERS, self.convolutions, self.norms, strict=False
        ):
            x = norm(convolve(x))
            if layer.enlarge:
                x = functional.interpolate(x, scale_factor=2.0)
            x = (x if layer.plus is None else x + kept[layer.plus]).relu_()
            kept.append(x)
        x = self.convolutions[-1](x) + self.bias[:, None, None]
        count, _, height, width = x.shape
        x = x.reshape(count, 2, 2, OUTPUTS, height, width).permute(0, 3, 4, 1, 5, 2)
        return x.reshape(count, OUTPUTS, 2 * height, 2 * width)

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """Weights (y, x, in, out) and biases, with the normalisations folded in."""
        arrays = {}
        for k, convolution in enumerate(self.convolutions):
            weights, bias = convolution.weight.permute(2, 3, 1, 0), self.bias
            if k < len(self.norms):
                norm = self.norms[k]
                gain = norm.weight / (norm.running_var + norm.eps).sqrt()
                weights, bias = weights * gain, norm.bias - gain * norm.running_mean
            arrays[f"weights_{k}"] = weights.detach().contiguous().half().numpy()
            arrays[f"bias_{k}"] = bias.detach().numpy()
        return arrays


def losses(outputs: Tensor, targets: Tensor) -> Tensor:
    """Those of the odds and of the ellipses. Odds on a wrong ellipse should be low."""
    wrong = (outputs[:, ODDS + 1 :] - targets[:, ODDS + 1 : OUTPUTS]).abs().sum(1)
    merit = ((1.4 - wrong.detach()) / 0.8).clamp(0.15, 1)
    odds = functional.binary_cross_entropy_with_logits(
        outputs[:, ODDS], targets[:, ODDS] * merit, targets[:, ODDS_WEIGHT]
    )
    return torch.stack([odds, (wrong * targets[:, ELLIPSE_WEIGHT]).mean()])


class Muon(torch.optim.Optimizer):
    """Steps along the nearest orthogonal matrix to the momentum (Jordan et al., 2024).

    PyTorch's own takes no convolutions, and works in bfloat16, which most CPUs lack.
    """

    def __init__(self, weights: Iterable[Tensor], lr: float, decay: float) -> None:
        super().__init__(weights, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weights in group["params"]:
            momentum = self.state[weights].setdefault("momentum", 0 * weights)
            momentum.lerp_(weights.grad, 0.07)
            way = weights.grad.lerp(momentum, 0.93).permute(0, 2, 3, 1)
            x = way.flatten(1) / (way.norm() + 1e-12)
            for _ in range(5):  # Newton and Schulz's iteration.
                square = x @ x.T
                x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
            weights *= 1 - group["lr"] * group["decay"]
            weights -= group["lr"] * x.view(way.shape).permute(0, 3, 1, 2)
