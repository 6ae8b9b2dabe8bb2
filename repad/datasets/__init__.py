"""Simulated panels whose truth is known: the designs of the paper's Monte Carlo studies."""

from repad.datasets._bus import bus, random_partition
from repad.datasets._durable import durable
from repad.datasets._game import entry_game
from repad.datasets._simulation import Simulation

__all__ = ["Simulation", "bus", "durable", "entry_game", "random_partition"]
