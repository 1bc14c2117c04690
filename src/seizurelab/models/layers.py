"""Torch modules of the network families, apart so that only a fit imports torch."""

from torch import Tensor, nn


def fold(signals: Tensor, samples_per_step: int) -> Tensor:
    """(batch, channels, samples) to (batch, steps, channels x samples a step)."""
    return signals.unfold(2, samples_per_step, samples_per_step).transpose(1, 2).flatten(2)


class RecurrentStack(nn.Module):
    """Reads a window several samples at a step, and pools the steps' outputs."""

    def __init__(
        self, cell: nn.RNNBase, samples_per_step: int, per_step: nn.Module, pooling: str
    ) -> None:
        super().__init__()
        self.cell, self.per_step = cell, per_step
        self.samples_per_step, self.pooling = samples_per_step, pooling

    def forward(self, signals: Tensor) -> Tensor:
        states = self.cell(fold(signals, self.samples_per_step))[0]
        if self.pooling == "last":
            last = states[:, -1].clone()
            # The backward direction has seen the whole window at the first step.
            last[:, self.cell.hidden_size :] = states[:, 0, self.cell.hidden_size :]
            return self.per_step(last)
        outputs = self.per_step(states)
        return outputs.mean(dim=1) if self.pooling == "average" else outputs.amax(dim=1)


class AsImage(nn.Module):
    """Adds a height of 1, channels last: CPU kernels are several times faster in this layout."""

    def forward(self, signals: Tensor) -> Tensor:
        return signals.transpose(1, 2).contiguous().unsqueeze(1).permute(0, 3, 1, 2)
