"""report.html: one offline page that says whether a run was safe, and where it was not."""

from navapp.report.page import write_report

__all__ = ["write_report"]
