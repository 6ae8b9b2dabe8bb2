"""Simulated panels whose truth is known: the paper's designs, a game, and smooth effects."""

from repad.datasets._bus import bus, random_partition
from repad.datasets._durable import durable
from repad.datasets._game import entry_game
from repad.datasets._simulation import Simulation
from repad.datasets._smooth import smooth

__all__ = ["Simulation", "bus", "durable", "entry_game", "random_partition", "smooth"]
