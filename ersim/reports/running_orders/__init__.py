"""The running-order book, as a PDF, a workbook, CSV or a GIS layer. See docs/reports.md."""

from ersim.reports.running_orders.export import write_running_orders
from ersim.reports.running_orders.orders import RunningOrders

__all__ = ["RunningOrders", "write_running_orders"]
