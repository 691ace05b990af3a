"""Two variants of `sigma`, each with one part replaced, for our own trainer.

sigma-net train grid:2x2 --model examples/own_layers.py:Attention --minutes 2 --out runs/gat
sigma-net evaluate grid:2x2 --controller sigma,runs/gat --trust-code
"""

from torch import nn
from torch_geometric.nn import GATv2Conv

from sigma_net.agents import ActorCritic


class AttentionMessages(nn.Module):
    """Each movement attends to those at the other end of its roads."""

    def __init__(self, units, heads):
        super().__init__()
        # With no self-loops and no bias, a junction whose links are down hears nothing.
        self.attend = GATv2Conv(
            units, units // heads, heads, edge_dim=-1, add_self_loops=False, bias=False
        )

    def forward(self, movements, graph, channels_up):
        return self.attend(movements, *graph.movement_edges(channels_up))


class Attention(ActorCritic):
    """GATv2 in place of the summed messages. Change `heads` with --set model_args.heads=2."""

    def __init__(self, size=None, heads=4):
        super().__init__(size)
        self.messages = AttentionMessages(self.size.units, heads)


class Recurrent(ActorCritic):
    """A GRU gives each movement a memory."""

    def __init__(self, size=None):
        super().__init__(size)
        self.memory = nn.GRUCell(self.size.units, self.size.units)
