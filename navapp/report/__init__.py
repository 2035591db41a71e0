"""report.html: one offline page that says whether a run was safe, and where it was not."""

from navapp.report.page import REPORT_FILE, write_report

__all__ = ["REPORT_FILE", "write_report"]
