"""A network of one's own, which seizurelab's loop trains."""

from torch import nn


class Small(nn.Sequential):
    def __init__(self, n_chans, n_outputs, n_times, width=16):
        super().__init__(
            nn.Conv1d(n_chans, width, kernel_size=15, stride=4),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Conv1d(width, width, kernel_size=7, stride=2),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(width, n_outputs),
        )
