"""A plain dense network on the samples of a window: the baseline of Kumar et al."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from seizurelab.models.network import Network

if TYPE_CHECKING:
    from torch import nn


@dataclass(kw_only=True)
class Dense(Network):
    """Fully connected layers on a window's samples."""

    hidden_size: int = 100
    layers: int = 2

    def build(self, n_channels: int, window: int, n_classes: int) -> "nn.Module":
        from torch import nn

        network, width = nn.Sequential(nn.Flatten()), n_channels * window
        for _ in range(self.layers):
            network.extend(
                [nn.Linear(width, self.hidden_size), nn.ReLU(), nn.Dropout(self.dropout)]
            )
            width = self.hidden_size
        return network.append(nn.Linear(width, n_classes))


FAMILY = Dense
