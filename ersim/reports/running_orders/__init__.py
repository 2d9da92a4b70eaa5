"""The running-order book, as a PDF, a workbook, CSV or a GIS layer. See docs/reports.md."""

from ersim.reports.running_orders.orders import RunningOrders
from ersim.reports.running_orders.writing import ENDINGS, write_running_orders

__all__ = ["ENDINGS", "RunningOrders", "write_running_orders"]
