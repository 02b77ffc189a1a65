"""The names under which `layers` and `ui` read a network's table."""

from .link_table import network_fields, read_spans
from .network import Network

__all__ = ["network_fields", "read_network", "read_spans", "rows_of"]

read_network, rows_of = Network.from_frame, Network.table_rows
