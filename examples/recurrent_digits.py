"""Train a recurrent network in snnTorch, import it, and score it on the virtual board.

The network sees scikit-learn's 8 x 8 digits one row at a time, so it has to remember them.
"""

import numpy as np
import snntorch as snn
import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from ictus.boards.driver import Board
from ictus.exchange import import_snntorch
from ictus.run.classify import classify
from ictus.sim.virtual import VirtualBoard


class Net(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fc1, self.lif1 = torch.nn.Linear(24, 48), snn.RLeaky(beta=0.8, linear_features=48)
        self.fc2, self.lif2 = torch.nn.Linear(48, 10), snn.Leaky(beta=0.8)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Each output's spike count, for steps x trials x inputs."""
        (spk1, mem1), mem2, outputs = self.lif1.reset_mem(), self.lif2.reset_mem(), []
        for step in x:
            spk1, mem1 = self.lif1(self.fc1(step), spk1, mem1)
            spk2, mem2 = self.lif2(self.fc2(spk1), mem2)
            outputs.append(spk2)
        return torch.stack(outputs).sum(dim=0)


def to_spikes(images: np.ndarray) -> torch.Tensor:
    """Two steps for each row. A pixel has three inputs, of which more spike the darker it is."""
    rows = (images[..., None] > [2, 7, 12]).reshape(-1, 8, 24)
    return torch.tensor(rows.swapaxes(0, 1).repeat(2, axis=0)).float()


digits = load_digits()
train_images, test_images, train_y, test_y = train_test_split(
    digits.images, digits.target, test_size=200, random_state=0
)
train_x, test_x = to_spikes(train_images), to_spikes(test_images)

torch.manual_seed(0)
net = Net()
optimizer = torch.optim.Adam(net.parameters(), lr=0.01)
for _ in range(250):
    batch = torch.randint(len(train_y), (128,))
    optimizer.zero_grad()
    loss = torch.nn.functional.cross_entropy(net(train_x[:, batch]), torch.tensor(train_y)[batch])
    loss.backward()
    optimizer.step()
accuracy = np.mean(net(test_x).argmax(dim=1).numpy() == test_y)
print(f"snnTorch: {accuracy:.1%}")

imported = import_snntorch(net, train_x[:, :200])
print(*imported.layers, *imported.notes, sep="\n")

with Board(VirtualBoard(imported.model, loaded=False)) as board:
    result = classify(imported.model, test_x, test_y, engine=board)
print(f"virtual board: {result.accuracy:.1%}, with {result.mismatches} mismatches")
