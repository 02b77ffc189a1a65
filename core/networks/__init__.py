"""Who neighbours whom: the network type and the ways to build one."""
