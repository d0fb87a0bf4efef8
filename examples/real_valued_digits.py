"""Train a network on pixel intensities in snnTorch, and score it on the virtual board.

It has the usual form: `forward` takes one image, and shows it to the network at every step.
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

STEPS = 25


class Net(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fc1, self.lif1 = torch.nn.Linear(64, 32), snn.Leaky(beta=0.95)
        self.fc2, self.lif2 = torch.nn.Linear(32, 10), snn.Leaky(beta=0.95)

    def forward(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The outputs' spikes and membranes at each step, for trials x pixels."""
        mem1, mem2, spikes, membranes = self.lif1.reset_mem(), self.lif2.reset_mem(), [], []
        for _ in range(STEPS):
            spk1, mem1 = self.lif1(self.fc1(x), mem1)
            spk2, mem2 = self.lif2(self.fc2(spk1), mem2)
            spikes.append(spk2)
            membranes.append(mem2)
        return torch.stack(spikes), torch.stack(membranes)


digits = load_digits()
train_x, test_x, train_y, test_y = train_test_split(
    torch.tensor(digits.data / 16).float(), digits.target, test_size=500, random_state=0
)

torch.manual_seed(0)
net = Net()
optimizer = torch.optim.Adam(net.parameters(), lr=0.005)
for _ in range(300):
    batch = torch.randint(len(train_y), (128,))
    optimizer.zero_grad()
    labels, (_, membranes) = torch.tensor(train_y)[batch], net(train_x[batch])
    sum(torch.nn.functional.cross_entropy(step, labels) for step in membranes).backward()
    optimizer.step()
accuracy = np.mean(net(test_x)[0].sum(dim=0).argmax(dim=1).numpy() == test_y)
print(f"snnTorch: {accuracy:.1%}")

imported = import_snntorch(net, train_x[:200])
print(*imported.layers, *imported.notes, sep="\n")

with Board(VirtualBoard(imported.model, loaded=False)) as board:
    result = classify(imported.model, test_x, test_y, engine=board)
print(f"virtual board: {result.accuracy:.1%}, with {result.mismatches} mismatches")
