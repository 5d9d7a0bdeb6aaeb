"""Train the finder's network, or go on from where a run stopped.

    python -m training FOLDER

FOLDER is described in real.py.
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.data import DataLoader

from napari_ellipse_fit.finder.learning.optimizer import blas_in_one_thread

from .batches import TrainingBatches
from .model import Muon, Network, backward

_WEIGHTS = (
    Path(__file__).parents[1] / "src/napari_ellipse_fit/finder/network/weights.npz"
)
_STEPS, _WARMING, _SAVE_EVERY = 27_000, 150, 250
# The rates of the inner convolutions, and of all else.
_RATES = 0.012, 0.003
# Over this last share of the steps they fall to nothing.
_COOLING = 0.6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/finder.pt"))
    parser.add_argument("--output", type=Path, default=_WEIGHTS)
    parser.add_argument("--steps", type=int, default=_STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    blas_in_one_thread()
    torch.manual_seed(given.seed)
    train(
        TrainingBatches(given.folder, given.seed),
        given.steps,
        given.checkpoint,
        given.output,
    )


def train(batches: TrainingBatches, steps: int, checkpoint: Path, output: Path) -> None:
    """What is written out is a running mean of the weights."""
    network = Network().to(memory_format=torch.channels_last)
    mean = AveragedModel(
        network, multi_avg_fn=get_ema_multi_avg_fn(0.98), use_buffers=True
    )
    inner = [convolution.weight for convolution in network.convolutions[1:-1]]
    rest = [each for each in network.parameters() if all(each is not w for w in inner)]
    optimisers = (
        Muon(inner, _RATES[0], decay=0.03),
        torch.optim.AdamW(rest, _RATES[1], (0.9, 0.99), weight_decay=0.01, fused=True),
    )
    parts, done = (network, mean, *optimisers), 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    total, start = np.zeros(2), time.monotonic()
    # Another process makes the batches meanwhile.
    numbers = range(done + 1, steps + 1)
    loader = DataLoader(
        batches, None, sampler=numbers, num_workers=1, prefetch_factor=8
    )
    for step, (shown, targets) in zip(numbers, loader, strict=True):
        pace = min(step / _WARMING, 1, (1 - step / steps) / _COOLING + 0.01)

        network.zero_grad()
        total += backward(network(shown), targets.numpy()) / _SAVE_EVERY
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser, rate in zip(optimisers, _RATES, strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        if step % 5 == 0:
            mean.update_parameters(network)
        if step % _SAVE_EVERY == 0 or step == steps:
            draft = checkpoint.with_suffix(".draft")
            draft.parent.mkdir(parents=True, exist_ok=True)
            torch.save([step, *(part.state_dict() for part in parts)], draft)
            draft.replace(checkpoint)
            np.savez_compressed(output, **mean.module.arrays())
            seconds = time.monotonic() - start
            print(f"step {step}, {seconds:.0f} s: {total.round(4)}", flush=True)
            total[:] = 0


if __name__ == "__main__":
    main()
