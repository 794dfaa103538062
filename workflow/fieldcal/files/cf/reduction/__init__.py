"""From a record to a time mean or a series, on its own grid or a coarser one."""
