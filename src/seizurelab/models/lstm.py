"""An LSTM over a signal folded into steps (Kumar et al.; Yadav)."""

from seizurelab.models.recurrent import Recurrent


class Lstm(Recurrent):
    """The recurrent network with LSTM cells."""

    cell = "LSTM"


FAMILY = Lstm
