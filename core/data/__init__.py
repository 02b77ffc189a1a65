"""Reading users' files and columns: ids, numbers, dates, periods and panels."""
