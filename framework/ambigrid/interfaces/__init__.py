"""The five interfaces, one a module. Import them from `ambigrid`."""
