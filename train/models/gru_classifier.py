"""The classifier of ContrastSense's networks."""

from torch import Tensor, nn

_UNITS = 8  # In each direction.


class GruClassifier(nn.Module):
    """A bidirectional GRU, all of whose steps go into one hidden layer."""

    def __init__(self, steps: int, width: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.gru = nn.GRU(width, _UNITS, batch_first=True, bidirectional=True)
        self.dense = nn.Sequential(
            nn.Dropout(dropout), nn.Flatten(), nn.Linear(steps * 2 * _UNITS, hidden), nn.ReLU()
        )

    def forward(self, sequence: Tensor) -> Tensor:
        """Map (batch, steps, width) to (batch, hidden)."""
        embedding: Tensor = self.dense(self.gru(sequence)[0])
        return embedding
