"""The network in PyTorch, what it is punished for, and how it is improved."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_ellipse_fit._arrays import Floats, Singles
from napari_ellipse_fit.finder.learning.optimizer import orthogonal
from napari_ellipse_fit.finder.learning.targets import loss_gradients
from napari_ellipse_fit.finder.network.layers import (
    INPUTS,
    LAYERS,
    LOG_RADIUS,
    ODDS,
    OUTPUTS,
)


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
        """From (n, y, x, INPUTS) to (n, cell's y, cell's x, OUTPUTS)."""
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
        x = x.reshape(count, 2, 2, OUTPUTS, height, width).permute(0, 4, 1, 5, 2, 3)
        return x.reshape(count, 2 * height, 2 * width, OUTPUTS)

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


def backward(outputs: Tensor, targets: Singles) -> Floats:
    """Pass back the loss's slopes; return the mean errors of odds and of ellipses."""
    values = outputs.detach().numpy()
    slopes = loss_gradients(values, targets)
    outputs.backward(torch.from_numpy(slopes))
    errors = slopes * (values - targets[..., :OUTPUTS])
    return np.array([abs(slopes[..., ODDS]).sum(), errors[..., ODDS + 1 :].sum()])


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
            way = weights.grad.lerp(momentum, 0.93).permute(2, 3, 1, 0)
            x = torch.from_numpy(orthogonal(way.numpy())).permute(3, 2, 0, 1)
            weights *= 1 - group["lr"] * group["decay"]
            # Its elements are of size 1; a step's singular values should be.
            weights -= group["lr"] * x / max(len(x), x[0].numel()) ** 0.5
