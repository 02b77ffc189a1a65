"""Reading users' columns: ids, numbers, dates, periods, panels and events."""
