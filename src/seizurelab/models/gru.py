"""A GRU over pieces of a record, then a vote (Wang, Li and Gong; Yadav)."""

from seizurelab.models.recurrent import Recurrent


class Gru(Recurrent):
    """The recurrent network with GRU cells."""

    cell = "GRU"


FAMILY = Gru
