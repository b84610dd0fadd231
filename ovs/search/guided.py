"""The default search."""

from ovs.search.neighborhood import NeighborhoodSearch as GuidedSearch

__all__ = ["GuidedSearch"]
