"""An LSTM over a signal folded into steps (Kumar et al.; Yadav)."""

from seizurelab.models.recurrent import Recurrent


class Lstm(Recurrent):
    cell = "LSTM"


FAMILY = Lstm
