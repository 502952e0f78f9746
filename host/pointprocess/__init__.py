"""Instantaneous heartbeat dynamics from inverse-Gaussian point-process models."""

from host.pointprocess.dynamics import Dynamics
from host.pointprocess.features import GROUPS
from host.pointprocess.fit import PointProcessFit, fit_point_process
from host.pointprocess.flags import Flag
from host.pointprocess.goodness import GoodnessOfFit
from host.pointprocess.instant import InstantFeatures, instant_features
from host.pointprocess.model import Model
from host.pointprocess.nonlinearity import nonlinearity_test
from host.pointprocess.order import select_order
from host.pointprocess.tracker import Tracker

__all__ = [
    "GROUPS",
    "Dynamics",
    "Flag",
    "GoodnessOfFit",
    "InstantFeatures",
    "Model",
    "PointProcessFit",
    "Tracker",
    "fit_point_process",
    "instant_features",
    "nonlinearity_test",
    "select_order",
]
